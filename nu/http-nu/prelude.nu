# What every script that http-nu runs can use, beside the commands of the host.

const XS_STAGED_SOURCE = $XS_FOLDER | path join modules staged mod.nu

# Set the metadata for items in the stream.
def "metadata set" [
  closure?: closure # Takes the present metadata, and returns the new
  --merge: record # Keys to add or replace, such as `http.response`
  --content-type (-c): any = false # Null removes it
  --datasource-filepath (-f): path
  --path-columns (-p): list<string>
  --table-width-priority-columns (-w): list<string>
]: any -> any {
  %metadata set (if $closure != null { $closure } else {
    {|metadata|
      let named = {
        source: $datasource_filepath
        path_columns: $path_columns
        table_width_priority_columns: $table_width_priority_columns
      }
      let typed = if $content_type == false { {} } else { {content_type: $content_type} }
      $metadata | merge ($named | compact) | merge $typed | merge ($merge | default {})
    }
  })
}

# Generate a list of values by successively invoking a closure.
def generate [
  closure: closure # Takes the state, after an item if there is input; returns a record with `out` and `next`
  ...initial: any # The first state
]: any -> any {
  # As a closure's first command it is given the request's body, which Nushell's own refuses.
  peek | metadata access {|metadata|
    match [($metadata.peek.stream and $metadata.peek.type != 'list') $initial] {
      [true []] => { null | %generate $closure }
      [true _] => { null | %generate $closure $initial.0 }
      [false []] => { %generate $closure }
      _ => { %generate $closure $initial.0 }
    }
  }
}

# Takes the environment back to that of the script's top level, and writes the source where `.run` will read it.
def --env "xs-host enter-source" [source: string]: nothing -> nothing {
  let fixed = [PWD FILE_PWD CURRENT_FILE XS_RUN XS_CLOSURE XS_TOP_ENV]
  let top = $env.XS_TOP_ENV | reject --optional ...$fixed
  hide-env --ignore-errors ...($env | columns | where $it not-in $fixed and $it not-in $top)
  load-env $top
  $env.XS_SOURCE = xs-host save-source $XS_STAGED_SOURCE $source
  xs-host stage-source $XS_STAGED_SOURCE $env.XS_SOURCE (nu-check $env.XS_SOURCE)
}

# Parse and run Nushell source, with the pipeline as its input.
@example "Run a pipeline that was typed into a form" { [1 2 3] | .run 'math sum' }
def .run [source: string]: any -> any {
  do --env {|_| run --full-reparse $XS_STAGED_SOURCE } (xs-host enter-source $source)
  | peek
  | metadata access {|metadata|
    # Its code is gone with the call, and Nushell would crash on running it.
    if $metadata.peek.type != 'closure' { %metadata set { reject peek } } else {
      error make --unspanned {msg: '.run cannot return a closure: call it inside the source'}
    }
  }
}

$env.XS_TOP_ENV = $env
