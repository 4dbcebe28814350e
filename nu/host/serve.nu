# Tells the host what the script ended with, then waits for the host to run helpers.
def "xs-host serve" [script] {
  let type = xs-host type $script
  let fields = if $type == record { $script | reject --optional run } else { {} }
  let closure = if $type == record { $script.run? } else { $script }
  let source = if (xs-host type $closure) == closure { view source $closure }
  # A prelude asks for the environment that the top level left by setting this variable.
  if "XS_TOP_ENV" in $env { $env.XS_TOP_ENV = $env | reject XS_TOP_ENV }
  # Kept here, the closure and all that it captures need not cross the wire.
  $env.XS_CLOSURE = $closure
  xs-host ready $type $fields $source (xs-host helpers $closure) (view files)
}
