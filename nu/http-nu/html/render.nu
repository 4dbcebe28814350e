# Turns attributes and children into HTML text.

export def escape []: string -> string {
  let text = $in
  if $text !~ `[&<>"']` { return $text }
  $text
  | str replace --all '&' '&amp;'
  | str replace --all '<' '&lt;'
  | str replace --all '>' '&gt;'
  | str replace --all '"' '&quot;'
  | str replace --all "'" '&#x27;'
}

export def render-children [child: any]: nothing -> string {
  match $child {
    {__html: $html} => $html
    [..] => {
      mut html = ''
      for item in $child { $html += render-children $item }
      $html
    }
    _ => (match ($child | describe) {
      'string' => ($child | escape)
      'closure' => (render-children (do $child))
      _ => ''
    })
  }
}

def declarations []: record -> string {
  items {|property, value| $"($property): ([$value] | flatten | str join ', ');" } | str join ' '
}

def attribute [name: string, value: any]: nothing -> string {
  let text = match [$name ($value | describe)] {
    [_ 'string'] => $value
    [_ 'nothing'] => { return '' }
    [_ 'bool'] => { return (if $value { $" ($name)" } else { '' }) }
    [_ $type] if $type in [int float] => ($value | into string)
    ['class' $type] if $type starts-with 'list' => ($value | str join ' ')
    ['style' $type] if $type starts-with 'record' => ($value | declarations)
    [_ $type] => {
      error make {
        msg: $"the attribute ($name) cannot hold a ($type)"
        label: {text: 'give a string, a number, a bool or null', span: (metadata $value).span}
      }
    }
  }
  $" ($name)=\"($text | escape)\""
}

# Writes a record as HTML attributes, each with a space before it.
export def attrs-to-string []: record -> string {
  items {|name, value| attribute $name $value } | str join
}

# An element with an end tag. A record that comes first holds its attributes; the rest are its children.
export def render-tag [name: string, ...args: any]: any -> record {
  let opening = match $args.0? {
    {__html: $_} | [..] => ''
    $first if ($first | describe) starts-with 'record' => ($first | attrs-to-string)
    _ => ''
  }
  {__html: $"<($name)($opening)>(render-children $args)</($name)>"}
}

# An element that has no children and no end tag.
export def render-void-tag [name: string, attrs?: record]: any -> record {
  {__html: $"<($name)($attrs | default {} | attrs-to-string)>"}
}
