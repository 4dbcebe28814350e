export interface ClosureParameter {
  /** It has a default, or a `?`. */
  isOptional: boolean;
  isRest: boolean;
}

const TOKEN =
  /r(#+)'[\s\S]*?'\1|"[^"\\]*(?:\\[\s\S][^"\\]*)*"|'[^']*'|`[^`]*`|#.*|[|:=,()[\]{}<>]|[^\s|:=,()[\]{}<>]+/g;

/** Reads the parameters from a closure's source, since Nushell has no command that tells them. */
export function parametersOf(closureSource: string): ClosureParameter[] {
  const parameters: ClosureParameter[] = [];
  const closers: string[] = [];
  let expected: 'brace' | 'bar' | 'name' | 'type' | 'default' = 'brace';
  for (const [token] of closureSource.matchAll(TOKEN)) {
    const last = parameters.at(-1);
    const closer = { '(': ')', '[': ']', '{': '}', '<': closers.includes(')') ? undefined : '>' }[token];
    if (token.startsWith('#')) continue;
    if (expected === 'brace') expected = 'bar';
    else if (expected === 'bar' && token !== '|') break;
    else if (expected === 'bar') expected = 'name';
    else if (typeof closer === 'string') closers.push(closer);
    else if (closers.length > 0) {
      if (token === closers.at(-1)) closers.pop();
      if (closers.length === 0) expected = 'name';
    } else if (token === '|') break;
    else if (token === ':') expected = 'type';
    else if (token === '=' && last) [last.isOptional, expected] = [true, 'default'];
    else if (token === ',' || expected !== 'name') expected = 'name';
    else if (/^(\.\.\.|\$)?[\p{L}_]/u.test(token)) {
      parameters.push({ isOptional: token.endsWith('?'), isRest: token.startsWith('...') });
    }
  }
  return parameters;
}
