import { structuredPatch } from 'diff';
import { dim, type Line, span, textLines } from './line.ts';

/** Two long texts with little in common would take minutes, and keys must go on answering. */
const TIMEOUT_MS = 500;

function changeLines(text: string): Line[] {
  if (text.startsWith('\\')) return [[dim('  (no final newline)')]];
  const marked = `${text[0]} ${text.slice(1)}`;
  return text.startsWith(' ') ? textLines(marked) : textLines(marked, text.startsWith('+') ? 'green' : 'red');
}

/** A unified diff. It is empty when the texts are the same. */
export function diffLines(before: string, after: string): Line[] {
  const patch = structuredPatch('', '', before, after, '', '', { context: 5, timeout: TIMEOUT_MS });
  if (!patch) return [[dim('They have too little in common to compare line by line.')]];
  return patch.hunks.flatMap((hunk) => [
    ...(hunk.newStart > 1 ? [[span(`@ line ${hunk.newStart}`, 'cyan')]] : []),
    ...hunk.lines.flatMap(changeLines),
  ]);
}
