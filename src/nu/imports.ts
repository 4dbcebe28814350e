const IMPORT =
  /(?<![\w-])(?:use|source|source-env|export module)\s+(?:--?\w+\s+)*("[^"]+"|'[^']+'|`[^`]+`|[^\s;|{}()]+)/g;

/** The paths that a script may import. It errs towards too many: a word after "use" in a comment counts. */
export function importsOf(source: string): string[] {
  return [...source.matchAll(IMPORT)].map(([, target = '']) => target.replace(/^["'`]|["'`]$/g, ''));
}
