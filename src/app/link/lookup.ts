import { messageOf } from '../../base/errors.ts';

/** Neither field is set while it loads. */
export interface Found<T> {
  value?: T;
  error?: string;
}

const PARALLEL_LOADS = 4;

/**
 * A bounded cache that views read without waiting: asking for a key loads it, and `onLoad` asks for a repaint.
 * The newest wish is served first, so rows that have scrolled away never delay those on screen.
 */
export class Lookup<T> {
  readonly #entries = new Map<string, Found<T>>();
  readonly #wanted: string[] = [];
  readonly #capacity: number;
  readonly #load: (key: string) => Promise<T>;
  readonly #onLoad: () => void;
  #loading = 0;

  constructor(capacity: number, load: (key: string) => Promise<T>, onLoad: () => void) {
    this.#capacity = capacity;
    this.#load = load;
    this.#onLoad = onLoad;
  }

  get(key: string): Found<T> {
    const known = this.#entries.get(key);
    const entry = known ?? {};
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    if (known) return known;
    if (this.#entries.size > this.#capacity) this.#entries.delete(this.#entries.keys().next().value ?? '');
    if (this.#wanted.push(key) > this.#capacity) this.#forgetWish(this.#wanted.shift() ?? '');
    if (this.#loading < PARALLEL_LOADS) void this.#work();
    return entry;
  }

  /** Forgets the entries that `isStale` picks, so that they load again. */
  forget(isStale: (found: Found<T>) => boolean = () => true): void {
    for (const [key, found] of this.#entries) if (isStale(found)) this.#entries.delete(key);
  }

  #forgetWish(key: string): void {
    if (this.#entries.get(key)?.value === undefined) this.#entries.delete(key);
  }

  async #work(): Promise<void> {
    this.#loading++;
    for (let key = this.#wanted.pop(); key !== undefined; key = this.#wanted.pop()) {
      const entry = this.#entries.get(key);
      if (!entry) continue;
      try {
        entry.value = await this.#load(key);
      } catch (error) {
        entry.error = messageOf(error);
      }
      this.#onLoad();
    }
    this.#loading--;
  }
}
