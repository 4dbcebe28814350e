import { quoted, XsError } from '../../../base/errors.ts';
import type { Value } from '../../../nu/value.ts';
import type { Headers } from '../log/log.ts';

export const HTML = 'text/html; charset=utf-8';
export const PLAIN_TEXT = 'text/plain; charset=utf-8';
export const EVENT_STREAM = 'text/event-stream';

/** Headers that describe one connection: a proxy does not pass them on, and HTTP/2 forbids them. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const ASCII_LINE = /^[\t -~]*$/;
const LINE = /^[\t -~\u0080-\uffff]*$/;

/** A script's text as a header value, which Node wants as one character for each byte. */
export function headerValue(name: string, text: string): string {
  if (ASCII_LINE.test(text)) return text;
  if (LINE.test(text)) return Buffer.from(text).toString('latin1');
  throw new XsError('invalid', `the header ${name} holds a line break or a control character: ${quoted(text)}`);
}

function headerName(name: string): string {
  if (TOKEN.test(name)) return name.toLowerCase();
  throw new XsError('invalid', `${quoted(name)} is not a header name: use letters, digits and dashes`);
}

/** Reads a script's record of headers. Values that are not strings, or lists of them, are ignored. */
export function headersOf(record: Value | undefined): Headers {
  const headers: Headers = {};
  if (!(record instanceof Map)) return headers;
  for (const [given, value] of record) {
    const texts = [value].flat().filter((item) => typeof item === 'string');
    if (texts.length === 0) continue;
    const name = headerName(given);
    const earlier = Object.hasOwn(headers, name) ? [headers[name] as string | string[]].flat() : [];
    const values = [...earlier, ...texts.map((text) => headerValue(name, text))];
    headers[name] = typeof value === 'string' && values.length === 1 ? (values[0] as string) : values;
  }
  return headers;
}

export function isAscii(headers: Headers): boolean {
  for (const name in headers) if (!ASCII_LINE.test(String(headers[name]))) return false;
  return true;
}
