// C0, DEL, C1, the Unicode line separators, and the marks that reorder text on screen.
const CONTROL = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function spell(character: string): string {
  const code = character.charCodeAt(0);
  return NAMED[character] ?? (code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`);
}

/** Makes text safe for one line of a terminal: every control character is spelled out. */
export function printable(text: string): string {
  return text.replace(CONTROL, spell);
}

/** As `printable`, but line feeds and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(CONTROL, (character) =>
    character === '\n' || character === '\t' ? character : spell(character),
  );
}
