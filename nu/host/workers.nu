# What the host's pool runs: `run` on a worker's thread, the others on the main thread.
def "xs-host helpers" [] {
  {
    spawn: {|| job spawn { xs-host worker (job id) out+err>> $XS_JOB_OUTPUT } }
    run: {|id, args| with-env {XS_RUN: $id} { do $env.XS_CLOSURE ...$args } }
    children: {|job| job list | where id == $job | get pids | flatten }
    kill: {|job| job kill $job }
    export-stor: {|file| stor export --file-name $file | ignore }
  }
}
