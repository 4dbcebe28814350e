// Nushell gives a parameter the type of its default, so `state = null` or `state = {last: null}` would refuse every
// later state. In an actor the default is only the first state, so the parameter is declared `any`.

const UNTYPED_DEFAULT = /\brun:\s*\{\s*\|\s*(\w+(?::\s*\w+)?)[\s,]+(\w+)\s*= ?/g;

export interface Loosened {
  source: string;
  /** Puts the user's own spelling back into an error's excerpt. */
  restore(errorText: string): string;
}

export function loosenState(source: string): Loosened {
  const matches = [...source.matchAll(UNTYPED_DEFAULT)];
  const [written = '', frame, state] = matches[0] ?? [];
  // With several, some are text that the script handles, and that must not change.
  if (matches.length !== 1) return { source, restore: (text) => text };
  // Without its blanks this is as long as the usual spelling, so errors keep their columns.
  const loose = written.includes('\n')
    ? written.replace(/= ?$/, ':any=')
    : `run:{|${frame} ${state}:any=`.padEnd(written.length);
  return { source: source.replace(written, loose), restore: (text) => text.replaceAll(loose, written) };
}
