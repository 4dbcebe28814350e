# A message wall. The form at / posts to the store, and /wall shows each message as it arrives.
#
#   http-nu :3001 --store ./store examples/site/serve.nu
#   xs-tui ./store --http :3001 --handler examples/site/serve.nu

use http-nu/router *
use http-nu/html *

const PUBLIC = path self public
const TOPIC = 'wall.message'
const SHOWN = 50

def page [title: string, ...content] {
  (HTML {lang: en}
    (HEAD
      (META {charset: utf-8})
      (META {name: viewport, content: 'width=device-width'})
      (TITLE $title)
      (LINK {rel: stylesheet, href: /style.css}))
    (BODY
      (NAV (A {href: /} 'Write') (A {href: /wall} 'Wall') (A {href: /ask} 'Ask the operator'))
      (H1 $title)
      $content))
}

def form [] {
  (FORM {method: post, action: /messages}
    (LABEL 'Name' (INPUT {name: name, required: true}))
    (LABEL 'Message, in Markdown' (TEXTAREA {name: text, rows: 4, required: true}))
    (BUTTON 'Post'))
}

def post-message [] {
  let fields = $in | url split-query | transpose --header-row --as-record | default --empty {}
  if ($fields.name? | is-empty) or ($fields.text? | is-empty) {
    return (page 'A message needs a name and a text' (form) | metadata set --merge {http.response: {status: 422}})
  }
  $fields.text | .append $TOPIC --meta {name: $fields.name}
  null | metadata set --merge {http.response: {status: 303, headers: {location: /}}}
}

# A browser that reconnects sends the id of its last event, so it misses no message and sees none twice.
def messages [req: record] {
  let last = $req.headers.last-event-id?
  if $last == null { .cat --follow --topic $TOPIC --last $SHOWN } else { .cat --follow --topic $TOPIC --after $last }
  | where topic == $TOPIC and hash != null
  | each {|frame| {id: $frame.id, data: (LI (STRONG $frame.meta?.name?) (.cas $frame.hash | .md)).__html} }
  | to sse
}

{|req|
  dispatch $req [
    (route {method: GET, path: /} {|req, ctx| page 'Write on the wall' (form) })
    (route {method: POST, path: /messages} {|req, ctx| post-message })
    (route {path: /wall} {|req, ctx| page 'The wall' (UL {id: wall}) (SCRIPT {src: /wall.js}) })
    (route {path: /events} {|req, ctx| messages $req })
    # This one waits in the stream, until someone answers it in the workbench.
    (route {path: /ask} {|req, ctx| .hold })
    (route true {|req, ctx| .static $PUBLIC $req.path })
  ]
}
