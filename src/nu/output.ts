import type { Readable } from 'node:stream';

const FLUSH_MS = 20;
/** An error report waits longer: if the process now exits, the report is thrown, and must not be shown twice. */
const REPORT_FLUSH_MS = 500;
const REPORT_START = /^Error: +(nu::|\S* ?$|x )/m;
const MAX_HELD_LENGTH = 32 * 1024;

/** Passes on what a process writes, at a bounded rate: a script that floods its output slows only itself. */
export class OutputReader {
  readonly #stream: Readable;
  readonly #deliver: (text: string) => void;
  #held = '';
  #delivered = '';
  #timer: NodeJS.Timeout | undefined;

  constructor(stream: Readable, deliver: (text: string) => void) {
    this.#stream = stream;
    this.#deliver = deliver;
    stream.setEncoding('utf8').on('data', (text: string) => {
      this.#held += text;
      if (this.#held.length > MAX_HELD_LENGTH) stream.pause();
      this.#timer ??= setTimeout(() => this.flush(), REPORT_START.test(text) ? REPORT_FLUSH_MS : FLUSH_MS);
    });
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#delivered = (this.#delivered + this.#held).slice(-MAX_HELD_LENGTH);
    if (this.#held) this.#deliver(this.#held);
    this.#held = '';
    this.#stream.resume();
  }

  /** Nushell's report of a panic, if it has passed one on. */
  panicReport(): string | undefined {
    return /^Error: +\S+ Main thread panicked\.\n.*/ms.exec(this.#delivered)?.[0].trimEnd();
  }

  /** The error report that the text ends with, if any. What of it is still held is not passed on. */
  takeReport(): string | undefined {
    const text = this.#delivered + this.#held;
    const start = text.search(REPORT_START);
    if (start === -1) return undefined;
    this.#held = text.slice(this.#delivered.length, Math.max(start, this.#delivered.length));
    return text.slice(start).trimEnd();
  }
}
