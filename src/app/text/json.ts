// JSON is laid out from its text, so that key order and large integers show as they are stored.
import { dim, type Line, type Span, span } from './line.ts';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[{}[\],:]|[^\s{}[\],:"]+/g;
const MAX_INDENT = 40;

const opens = (token: string | undefined): boolean => token === '{' || token === '[';
const closes = (token: string | undefined): boolean => token === '}' || token === ']';

function styled(token: string, next: string | undefined): Span {
  if (token.startsWith('"')) return span(token, next === ':' ? 'cyan' : 'green');
  if (token === ',' || token === ':') return span(`${token} `);
  return opens(token) || closes(token) ? span(token) : span(token, /^[tfn]/.test(token) ? 'magenta' : 'yellow');
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Valid JSON, indented and coloured. */
export function jsonLines(json: string): Line[] {
  const tokens = json.match(TOKEN) ?? [];
  let line: (Span | string)[] = [];
  const lines = [line];
  let depth = 0;
  const breakLine = (): void => {
    line = ['  '.repeat(Math.min(depth, MAX_INDENT))];
    lines.push(line);
  };
  tokens.forEach((token, at) => {
    if (closes(token)) depth--;
    if (closes(token) && !opens(tokens[at - 1])) breakLine();
    line.push(token === ',' ? token : styled(token, tokens[at + 1]));
    if (opens(token)) depth++;
    if (token === ',' || (opens(token) && !closes(tokens[at + 1]))) breakLine();
  });
  return lines;
}

/** The start of some JSON on one line, without the outer braces and the quotes of plain keys. */
export function jsonSummary(json: string): Line {
  const start = json.slice(0, 400);
  const tokens = (start.startsWith('{') ? start.slice(1, json.length - 1) : start).match(TOKEN) ?? [];
  return tokens.map((token, at) => {
    if (tokens[at + 1] === ':') return dim(token.replace(/^"([\w.-]+)"$/, '$1'));
    return token === ',' || token === ':' ? dim(`${token} `) : token;
  });
}
