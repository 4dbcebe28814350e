# HTML as nested commands. Each gives `{__html: ...}`, which marks text that is already safe; plain strings are escaped.

use render.nu render-children
export use render.nu [attrs-to-string render-tag render-void-tag]
export use tags.nu *

const ICONIFY_URL = 'https://cdn.jsdelivr.net/npm/iconify-icon@2/dist/iconify-icon.min.js'

# The root element, with the doctype before it.
export def HTML [...args]: any -> record {
  {__html: ('<!DOCTYPE html>' + (render-tag 'html' ...$args).__html)}
}

# An Iconify icon, such as `lucide:check`. The page needs SCRIPT-ICONIFY once.
export def ICONIFY [name: string, attrs?: record]: any -> record {
  render-tag 'iconify-icon' ({icon: $name} | merge ($attrs | default {}))
}

export def SCRIPT-ICONIFY []: any -> record {
  render-tag 'script' {src: $ICONIFY_URL}
}

# A template expression, for `.mj compile`.
export def _var [expression: string]: any -> record {
  {__html: $"{{ ($expression) }}"}
}

# A template loop: `_for {item: items} BODY`.
export def _for [binding: record, ...body]: any -> record {
  let head = $"($binding | columns | first) in ($binding | values | first)"
  {__html: $"{% for ($head) %}(render-children $body){% endfor %}"}
}

# A part of a template that shows only if the condition holds.
export def _if [condition: string, ...body]: any -> record {
  {__html: $"{% if ($condition) %}(render-children $body){% endif %}"}
}
