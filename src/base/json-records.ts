import { XsError } from './errors.ts';
import { endOfJsonValue } from './json-text.ts';

interface JsonRecord {
  /** One object, not yet checked to be valid JSON. */
  text: string;
  /** The line on which it starts, from 1. */
  line: number;
}

const SEPARATORS = /[\s,[\]\ufeff]*/y;

function countLines(text: string, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x0a || (code === 0x0d && text.charCodeAt(at + 1) !== 0x0a)) lines++;
  }
  return lines;
}

/**
 * Cuts text into JSON objects, however they are laid out: one a line, pretty-printed, or in an array.
 * `what` names the text in errors. No object may be longer than `maxLength`.
 */
export async function* jsonRecords(
  chunks: AsyncIterable<string>,
  what: string,
  maxLength: number,
): AsyncGenerator<JsonRecord[]> {
  let pending = '';
  let line = 1;
  let openArrays = 0;
  const fault = (reason: string): XsError => new XsError('invalid', `${what}, line ${line}: ${reason}`);
  for await (const chunk of chunks) {
    pending += chunk;
    const records: JsonRecord[] = [];
    let at = 0;
    while (true) {
      SEPARATORS.lastIndex = at;
      const gap = SEPARATORS.exec(pending)?.[0] ?? '';
      // A final CR waits, in case its LF is in the next chunk.
      const start = at + gap.length - (at + gap.length === pending.length && gap.endsWith('\r') ? 1 : 0);
      if (gap !== '\n') openArrays += gap.split('[').length - gap.split(']').length;
      line += countLines(pending, at, start);
      at = start;
      const end = pending[at] === '{' ? endOfJsonValue(pending, at) : -1;
      if (end === -1) break;
      records.push({ text: pending.slice(at, end), line });
      line += countLines(pending, at, end);
      at = end;
    }
    pending = pending.slice(at);
    yield records;
    if (pending.trim() && pending[0] !== '{') {
      throw fault(`expected a JSON object, found ${JSON.stringify(pending.slice(0, 1))}: remove what is not a frame`);
    }
    if (pending.length > maxLength) throw fault('this record is too long, or never ends: check its quotes and braces');
  }
  if (pending.trim()) throw fault('this record never ends: check its quotes and braces, and that the file is whole');
  if (openArrays > 0) throw fault('the array never ends: check that the file is whole');
}
