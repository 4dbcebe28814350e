# Tells the host what the script ended with, then waits for the host to run helpers.
def "xs-host serve" [script] {
  let type_of = {|value| $value | describe | str replace --regex '[<( ].*' '' }
  let type = do $type_of $script
  let fields = if $type == record { $script | reject --optional run } else { {} }
  let closure = if $type == record { $script.run? } else { $script }
  let source = if (do $type_of $closure) == closure { view source $closure }
  # Kept here, the closure and all that it captures never cross the wire.
  $env.XS_CLOSURE = $closure
  xs-host ready $type $fields $source (xs-host helpers $closure) (view files)
}
