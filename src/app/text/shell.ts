import { printable } from '../../base/printable.ts';

/** A `printf` command that writes exactly these bytes, in any POSIX shell. */
export function printfCommand(bytes: Buffer): string {
  const text = bytes.toString();
  if (isSafe(bytes, text)) return `printf %s ${shellWord(text)}`;
  const format = bytes.toString('latin1').replace(/[^ -~]|[%'\\]|^-/g, (character) => {
    return character === '\n' ? '\\n' : `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`;
  });
  return `printf '${format}'`;
}

/** Whether the bytes survive a clipboard and a line editor as they are. */
function isSafe(bytes: Buffer, text: string): boolean {
  return printable(text) === text && Buffer.from(text).equals(bytes);
}

/** One argument of a shell command. It must not hold a NUL or end with a newline. */
export function shellWord(value: string | Buffer): string {
  const [bytes, text] = [Buffer.from(value), value.toString()];
  if (/^[\w@%+:,./-]+$/.test(text)) return text;
  return isSafe(bytes, text) ? `'${text.replaceAll("'", "'\\''")}'` : `"$(${printfCommand(bytes)})"`;
}
