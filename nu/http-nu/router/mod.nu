# Picks the closure that answers a request.

# The parameters that a pattern such as `/users/:id` takes from the request's path, or null if it does not fit.
export def path-matches [pattern: string]: record -> any {
  let given = get path | str trim --right --char '/' | split row '/'
  let wanted = $pattern | str trim --right --char '/' | split row '/'
  if ($given | length) != ($wanted | length) { return null }
  mut parameters = {}
  for pair in ($wanted | zip $given) {
    if $pair.0 starts-with ':' {
      $parameters = $parameters | upsert ($pair.0 | str substring 1..) $pair.1
    } else if $pair.0 != $pair.1 {
      return null
    }
  }
  $parameters
}

# Whether one of the comma-separated parts of a request header equals the value.
export def has-header [name: string, value: string]: record -> bool {
  let header = $in.headers? | default {} | get --optional --ignore-case $name
  $header != null and $value in ($header | split row ',' | str trim)
}

def context-for [req: record, conditions: record]: nothing -> any {
  mut context = {}
  for condition in ($conditions | transpose key wanted) {
    let wanted = $condition.wanted
    match $condition.key {
      'path-matches' => {
        let parameters = $req | path-matches $wanted
        if $parameters == null { return null }
        $context = $parameters
      }
      'has-header' => {
        for name in ($wanted | columns) {
          if not ($req | has-header $name ($wanted | get $name)) { return null }
        }
      }
      $field => { if ($req | get --optional $field) != $wanted { return null } }
    }
  }
  $context
}

# Pairs a test with the closure that answers the requests which pass it.
export def route [
  test: any # `true`, a record of conditions, or a closure that gives a context or null
  handle: closure # takes the request and the context
]: any -> record {
  let type = $test | describe
  let test = if $type == 'closure' {
    $test
  } else if $type == 'bool' {
    {|req| {} }
  } else if $type starts-with 'record' {
    {|req| context-for $req $test }
  } else {
    error make {
      msg: $"a route cannot be tested with a ($type)"
      label: {text: 'give true, a record such as {path: "/"}, or a closure', span: (metadata $test).span}
    }
  }
  {test: $test, handle: $handle}
}

def respond-with [response: record]: any -> any {
  metadata set { merge {'http.response': $response} }
}

def first-match [req: record, routes: list]: nothing -> record {
  for route in $routes {
    let context = do $route.test $req
    if $context != null { return {handle: $route.handle, context: $context} }
  }
  {handle: {|req, context| 'No route configured' | respond-with {status: 501} }, context: {}}
}

# A command of its own, because only a first statement receives the body as a stream.
def answer [req: record, found: record]: any -> any {
  do $found.handle $req $found.context
}

# Gives the request, and its body as input, to the first route whose test passes.
export def dispatch [req: record, routes: list]: any -> any {
  answer $req (first-match $req $routes)
}

# A path as the client must ask for it: behind the prefixes that the handler is mounted under.
export def href [path: string]: record -> string {
  ($in.mount_prefix? | default '') + $path
}

# A route that serves a whole handler under a path prefix.
export def mount [prefix: string, handler: closure]: any -> record {
  let test = {|req| if $req.path == $prefix or $req.path starts-with $"($prefix)/" { {} } }
  route $test {|req, context|
    let body = $in
    let base = $req | href $prefix
    if $req.path == $prefix {
      '' | respond-with {status: 302, headers: {location: $"($base)/"}}
    } else {
      $body | do $handler ($req | merge {path: ($req.path | str replace $prefix ''), mount_prefix: $base})
    }
  }
}
