// Splits what a terminal sends into keys, pastes and mouse events, however it is cut into reads.
import { StringDecoder } from 'node:string_decoder';
import { isJson } from '../text/json.ts';

export interface KeyInput {
  type: 'key';
  /** The character typed, or a name such as `enter`, `shift+tab` or `ctrl+s`. */
  key: string;
}

export interface MouseInput {
  type: 'click' | 'wheel-up' | 'wheel-down';
  /** From 0. */
  x: number;
  y: number;
}

export type Input = KeyInput | MouseInput | { type: 'paste'; text: string };

const ESC = '\x1b';
const PASTE_START = `${ESC}[200~`;
const PASTE_END = `${ESC}[201~`;

const CONTROLS: Record<string, string> = {
  '\r': 'enter',
  '\n': 'enter',
  '\t': 'tab',
  '\x7f': 'backspace',
  '\b': 'backspace',
};
const BY_LETTER: Record<string, string> = {
  A: 'up',
  B: 'down',
  C: 'right',
  D: 'left',
  H: 'home',
  F: 'end',
  Z: 'shift+tab',
};
const BY_NUMBER: Record<string, string> = {
  1: 'home',
  3: 'delete',
  4: 'end',
  5: 'pgup',
  6: 'pgdn',
  7: 'home',
  8: 'end',
};
const MODIFIERS: Record<string, string> = { 3: 'alt+', 5: 'ctrl+' };
const BUTTONS: Record<string, MouseInput['type']> = { 0: 'click', 64: 'wheel-up', 65: 'wheel-down' };

/** These match what follows an ESC. */
const SEQUENCE = /^(?:\[\[?|O)([0-?]*)[ -/]*([@-~])/;
const UNFINISHED = /^(?:(?:\[\[?|O)[0-?]*[ -/]*)?$/;
const TEXT = /^[\P{Cc}\r\n\t]+/u;
/** Without markers, a paste shows by what nobody types in one read: JSON, a long second line, or a third. */
const PASTE_SIGNS = [/^\s*[{["]./s, /^[{[]$/, /[^\r\n][\r\n]+[^\r\n]{4}/, /[\r\n][^\r\n]+[\r\n]+[^\r\n]/];

export const isCharacter = (key: string): boolean => [...key].length === 1;

function keyOf(character: string): string {
  const code = character.charCodeAt(0);
  return CONTROLS[character] ?? (/\p{Cc}/u.test(character) ? `ctrl+${String.fromCharCode(code + 96)}` : character);
}

function sequenceInput(parameters: string, final: string): Input[] {
  const [first = '', second = '', third = ''] = parameters.split(';');
  if (first.startsWith('<')) {
    const type = final === 'M' ? BUTTONS[first.slice(1)] : undefined;
    return type ? [{ type, x: Number(second) - 1, y: Number(third) - 1 }] : [];
  }
  const key = final === '~' ? BY_NUMBER[first] : BY_LETTER[final];
  return key ? [{ type: 'key', key: (MODIFIERS[second] ?? '') + key }] : [];
}

const keysOf = (text: string): Input[] =>
  [...text.replaceAll('\r\n', '\r')].map((each) => ({ type: 'key', key: keyOf(each) }));

const pasteOf = (text: string): Input => ({ type: 'paste', text: text.replace(/\r\n?/g, '\n') });

export class InputParser {
  readonly #decoder = new StringDecoder();
  #pending = '';
  /** The marked paste that has begun. */
  #paste: string | undefined;
  /** The paste without markers that has begun, and may go on in the next read. */
  #unmarked = '';

  /** Whether `settle` is due if no more input comes soon. */
  get isUnsettled(): boolean {
    return this.#paste === undefined && (this.#pending !== '' || this.#unmarked !== '');
  }

  feed(bytes: Buffer): Input[] {
    this.#pending += this.#decoder.write(bytes);
    const inputs: Input[][] = [];
    for (let next = this.#next(); next; next = this.#next()) inputs.push(next);
    return inputs.flat();
  }

  /** Input has paused: a lone ESC was the Esc key, and a paste without markers is over. */
  settle(): Input[] {
    if (!this.isUnsettled) return [];
    const inputs = this.#endUnmarked();
    if (this.#pending === ESC) inputs.push({ type: 'key', key: 'esc' });
    this.#pending = '';
    return inputs;
  }

  #take(length: number): string {
    const taken = this.#pending.slice(0, length);
    this.#pending = this.#pending.slice(length);
    return taken;
  }

  #next(): Input[] | undefined {
    if (this.#paste !== undefined) return this.#nextOfPaste();
    if (this.#pending === '') return undefined;
    const text = TEXT.exec(this.#pending)?.[0];
    if (text) return this.#text(this.#take(text.length));
    const inputs = this.#pending.startsWith(ESC)
      ? this.#escape()
      : [{ type: 'key', key: keyOf(this.#take(1)) } as const];
    return inputs && [...this.#endUnmarked(), ...inputs];
  }

  #nextOfPaste(): Input[] | undefined {
    const end = this.#pending.indexOf(PASTE_END);
    this.#paste += this.#take(end === -1 ? Math.max(0, this.#pending.length - PASTE_END.length) : end);
    if (end === -1) return undefined;
    this.#take(PASTE_END.length);
    const paste = pasteOf(this.#paste ?? '');
    this.#paste = undefined;
    return [paste];
  }

  #escape(): Input[] | undefined {
    const rest = this.#pending.slice(1);
    if (UNFINISHED.test(rest)) return undefined;
    const [sequence, parameters = '', final = ''] = SEQUENCE.exec(rest) ?? [];
    if (sequence) {
      if (this.#take(1 + sequence.length) === PASTE_START) this.#paste = '';
      return sequenceInput(parameters, final);
    }
    // Only the readline keys take Alt. Before any other key, ESC is a quick press of Esc.
    if (/^[bfd\x7f]/.test(rest)) return [{ type: 'key', key: `alt+${keyOf(this.#take(2).slice(1))}` }];
    this.#take(1);
    return [{ type: 'key', key: 'esc' }];
  }

  #text(text: string): Input[] {
    if (this.#unmarked === '' && !PASTE_SIGNS.some((sign) => sign.test(text))) return keysOf(text);
    this.#unmarked += text;
    return [];
  }

  #endUnmarked(): Input[] {
    const text = this.#unmarked;
    this.#unmarked = '';
    // One line of JSON and then Tab or Enter is what a script types into a form.
    const [, line = '', keys = ''] = /^([^\r\n\t]+)(\t[^\r\n]*\r?|\r)$/.exec(text) ?? [];
    if (isJson(line)) return [pasteOf(line), ...keysOf(keys)];
    return text ? [pasteOf(text)] : [];
  }
}
