# An actor's loop. Frames arrive in batches, and the host hears only of those that leave something to store.
def "xs-host helpers" [_] {
  {
    loop: {|initial, uses_default, keeps_env, append_flag|
      let run = $env.XS_CLOSURE
      hide-env XS_CLOSURE
      mut state: any = $initial
      mut is_first = $uses_default
      mut is_plain = not ($uses_default or $keeps_env)
      loop {
        let batch = xs-host frames
        for frame in (match $batch { [..] => $batch, _ => ($batch | from msgpack --objects) }) {
          let result = try {
            if $is_plain {
              do $run $frame $state
            } else if $is_first {
              $is_first = false
              $is_plain = not $keeps_env
              do --env $run $frame
            } else {
              do --env $run $frame $state
            }
          } catch {|error|
            xs-host failing $frame.id
            $error.raw
          }
          match $result {
            {next: $next} => {
              $state = $next
              if ($result | columns) == [next] and ($append_flag == null or not ($append_flag | path exists)) { continue }
              xs-host result $frame.id record ($result | columns) $result.out?
            }
            _ => {
              let type = xs-host type $result
              let fields = if $type == record { $result } else { {} }
              xs-host result $frame.id $type ($fields | columns) $fields.out?
            }
          }
        }
      }
    }
  }
}
