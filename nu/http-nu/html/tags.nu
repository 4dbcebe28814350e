# One command for each element.

use render.nu [render-tag render-void-tag]

export def A [...args] { render-tag 'a' ...$args }
export def ABBR [...args] { render-tag 'abbr' ...$args }
export def ADDRESS [...args] { render-tag 'address' ...$args }
export def ARTICLE [...args] { render-tag 'article' ...$args }
export def ASIDE [...args] { render-tag 'aside' ...$args }
export def AUDIO [...args] { render-tag 'audio' ...$args }
export def B [...args] { render-tag 'b' ...$args }
export def BDI [...args] { render-tag 'bdi' ...$args }
export def BDO [...args] { render-tag 'bdo' ...$args }
export def BLOCKQUOTE [...args] { render-tag 'blockquote' ...$args }
export def BODY [...args] { render-tag 'body' ...$args }
export def BUTTON [...args] { render-tag 'button' ...$args }
export def CANVAS [...args] { render-tag 'canvas' ...$args }
export def CAPTION [...args] { render-tag 'caption' ...$args }
export def CITE [...args] { render-tag 'cite' ...$args }
export def CODE [...args] { render-tag 'code' ...$args }
export def COLGROUP [...args] { render-tag 'colgroup' ...$args }
export def DATA [...args] { render-tag 'data' ...$args }
export def DATALIST [...args] { render-tag 'datalist' ...$args }
export def DD [...args] { render-tag 'dd' ...$args }
export def DEL [...args] { render-tag 'del' ...$args }
export def DETAILS [...args] { render-tag 'details' ...$args }
export def DFN [...args] { render-tag 'dfn' ...$args }
export def DIALOG [...args] { render-tag 'dialog' ...$args }
export def DIV [...args] { render-tag 'div' ...$args }
export def DL [...args] { render-tag 'dl' ...$args }
export def DT [...args] { render-tag 'dt' ...$args }
export def EM [...args] { render-tag 'em' ...$args }
export def FIELDSET [...args] { render-tag 'fieldset' ...$args }
export def FIGCAPTION [...args] { render-tag 'figcaption' ...$args }
export def FIGURE [...args] { render-tag 'figure' ...$args }
export def FOOTER [...args] { render-tag 'footer' ...$args }
export def FORM [...args] { render-tag 'form' ...$args }
export def H1 [...args] { render-tag 'h1' ...$args }
export def H2 [...args] { render-tag 'h2' ...$args }
export def H3 [...args] { render-tag 'h3' ...$args }
export def H4 [...args] { render-tag 'h4' ...$args }
export def H5 [...args] { render-tag 'h5' ...$args }
export def H6 [...args] { render-tag 'h6' ...$args }
export def HEAD [...args] { render-tag 'head' ...$args }
export def HEADER [...args] { render-tag 'header' ...$args }
export def HGROUP [...args] { render-tag 'hgroup' ...$args }
export def I [...args] { render-tag 'i' ...$args }
export def IFRAME [...args] { render-tag 'iframe' ...$args }
export def INS [...args] { render-tag 'ins' ...$args }
export def KBD [...args] { render-tag 'kbd' ...$args }
export def LABEL [...args] { render-tag 'label' ...$args }
export def LEGEND [...args] { render-tag 'legend' ...$args }
export def LI [...args] { render-tag 'li' ...$args }
export def MAIN [...args] { render-tag 'main' ...$args }
export def MAP [...args] { render-tag 'map' ...$args }
export def MARK [...args] { render-tag 'mark' ...$args }
export def MATH [...args] { render-tag 'math' ...$args }
export def MENU [...args] { render-tag 'menu' ...$args }
export def METER [...args] { render-tag 'meter' ...$args }
export def NAV [...args] { render-tag 'nav' ...$args }
export def NOSCRIPT [...args] { render-tag 'noscript' ...$args }
export def OBJECT [...args] { render-tag 'object' ...$args }
export def OL [...args] { render-tag 'ol' ...$args }
export def OPTGROUP [...args] { render-tag 'optgroup' ...$args }
export def OPTION [...args] { render-tag 'option' ...$args }
export def OUTPUT [...args] { render-tag 'output' ...$args }
export def P [...args] { render-tag 'p' ...$args }
export def PICTURE [...args] { render-tag 'picture' ...$args }
export def PRE [...args] { render-tag 'pre' ...$args }
export def PROGRESS [...args] { render-tag 'progress' ...$args }
export def Q [...args] { render-tag 'q' ...$args }
export def RP [...args] { render-tag 'rp' ...$args }
export def RT [...args] { render-tag 'rt' ...$args }
export def RUBY [...args] { render-tag 'ruby' ...$args }
export def S [...args] { render-tag 's' ...$args }
export def SAMP [...args] { render-tag 'samp' ...$args }
export def SCRIPT [...args] { render-tag 'script' ...$args }
export def SEARCH [...args] { render-tag 'search' ...$args }
export def SECTION [...args] { render-tag 'section' ...$args }
export def SELECT [...args] { render-tag 'select' ...$args }
export def SLOT [...args] { render-tag 'slot' ...$args }
export def SMALL [...args] { render-tag 'small' ...$args }
export def SPAN [...args] { render-tag 'span' ...$args }
export def STRONG [...args] { render-tag 'strong' ...$args }
export def STYLE [...args] { render-tag 'style' ...$args }
export def SUB [...args] { render-tag 'sub' ...$args }
export def SUMMARY [...args] { render-tag 'summary' ...$args }
export def SUP [...args] { render-tag 'sup' ...$args }
export def TABLE [...args] { render-tag 'table' ...$args }
export def TBODY [...args] { render-tag 'tbody' ...$args }
export def TD [...args] { render-tag 'td' ...$args }
export def TEMPLATE [...args] { render-tag 'template' ...$args }
export def TEXTAREA [...args] { render-tag 'textarea' ...$args }
export def TFOOT [...args] { render-tag 'tfoot' ...$args }
export def TH [...args] { render-tag 'th' ...$args }
export def THEAD [...args] { render-tag 'thead' ...$args }
export def TIME [...args] { render-tag 'time' ...$args }
export def TITLE [...args] { render-tag 'title' ...$args }
export def TR [...args] { render-tag 'tr' ...$args }
export def U [...args] { render-tag 'u' ...$args }
export def UL [...args] { render-tag 'ul' ...$args }
export def VAR [...args] { render-tag 'var' ...$args }
export def VIDEO [...args] { render-tag 'video' ...$args }

export def AREA [attrs?: record] { render-void-tag 'area' $attrs }
export def BASE [attrs?: record] { render-void-tag 'base' $attrs }
export def BR [attrs?: record] { render-void-tag 'br' $attrs }
export def COL [attrs?: record] { render-void-tag 'col' $attrs }
export def EMBED [attrs?: record] { render-void-tag 'embed' $attrs }
export def HR [attrs?: record] { render-void-tag 'hr' $attrs }
export def IMG [attrs?: record] { render-void-tag 'img' $attrs }
export def INPUT [attrs?: record] { render-void-tag 'input' $attrs }
export def LINK [attrs?: record] { render-void-tag 'link' $attrs }
export def META [attrs?: record] { render-void-tag 'meta' $attrs }
export def SOURCE [attrs?: record] { render-void-tag 'source' $attrs }
export def TRACK [attrs?: record] { render-void-tag 'track' $attrs }
export def WBR [attrs?: record] { render-void-tag 'wbr' $attrs }

export def CIRCLE [...args] { render-tag 'circle' ...$args }
export def CLIPPATH [...args] { render-tag 'clipPath' ...$args }
export def DEFS [...args] { render-tag 'defs' ...$args }
export def DESC [...args] { render-tag 'desc' ...$args }
export def ELLIPSE [...args] { render-tag 'ellipse' ...$args }
export def FOREIGNOBJECT [...args] { render-tag 'foreignObject' ...$args }
export def G [...args] { render-tag 'g' ...$args }
export def IMAGE [...args] { render-tag 'image' ...$args }
export def LINE [...args] { render-tag 'line' ...$args }
export def LINEARGRADIENT [...args] { render-tag 'linearGradient' ...$args }
export def MARKER [...args] { render-tag 'marker' ...$args }
export def MASK [...args] { render-tag 'mask' ...$args }
export def PATH [...args] { render-tag 'path' ...$args }
export def PATTERN [...args] { render-tag 'pattern' ...$args }
export def POLYGON [...args] { render-tag 'polygon' ...$args }
export def POLYLINE [...args] { render-tag 'polyline' ...$args }
export def RADIALGRADIENT [...args] { render-tag 'radialGradient' ...$args }
export def RECT [...args] { render-tag 'rect' ...$args }
export def STOP [...args] { render-tag 'stop' ...$args }
export def SVG [...args] { render-tag 'svg' ...$args }
export def SYMBOL [...args] { render-tag 'symbol' ...$args }
export def TEXT [...args] { render-tag 'text' ...$args }
export def TEXTPATH [...args] { render-tag 'textPath' ...$args }
export def TSPAN [...args] { render-tag 'tspan' ...$args }
export def USE [...args] { render-tag 'use' ...$args }
export def SVGTITLE [...args] { render-tag 'title' ...$args }
