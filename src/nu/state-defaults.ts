// Nushell gives a parameter the type of its default, so a first state of `null` or `{last: null}` would refuse every
// later one. Scripts for xs were written before that rule, so the state of `run` and `generate` is declared `any`.

const ANY = ':any';
const TEXT_OR_COMMENT = /r(#+)'[\s\S]*?'\1|"[^"\\]*(?:\\[\s\S][^"\\]*)*"|'[^']*'|`[^`]*`|(?<!\S)#.*/;
const STATE_BEFORE_DEFAULT = /(\b(?:run:|generate)\s*\{\s*\|\s*(?:\w+(?::\s*\w+)?[\s,]+)?\w+(?=\s*=))/;
const EITHER = new RegExp(`${TEXT_OR_COMMENT.source}|${STATE_BEFORE_DEFAULT.source}`, 'g');

export interface LoosenedScript {
  source: string;
  /** Corrects the columns that an error gives for the script of this name. */
  restoreColumns(error: string, name: string): string;
}

export function loosenStateDefaults(written: string): LoosenedScript {
  const places: { line: number; column: number }[] = [];
  const source = written.replace(EITHER, (match: string, _, state: string | undefined, at: number) => {
    if (state === undefined) return match;
    const lines = written.slice(0, at + match.length).split('\n');
    places.push({ line: lines.length, column: [...(lines.at(-1) ?? '')].length });
    return match + ANY;
  });
  const columnAsWritten = (line: number, column: number): number =>
    places.reduce((at, place) => (place.line === line && at > place.column ? at - ANY.length : at), column);
  return {
    source,
    restoreColumns: (error, name) =>
      error.replace(/\[([^[\]\n]+):(\d+):(\d+)\]/g, (place, file, line, column) =>
        file === name ? `[${file}:${line}:${columnAsWritten(Number(line), Number(column))}]` : place,
      ),
  };
}
