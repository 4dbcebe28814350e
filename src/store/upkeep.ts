import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Collector } from './collector.ts';
import type { Content } from './content.ts';
import type { ContentLedger } from './content-ledger.ts';
import type { LogWriter } from './log-writer.ts';

const ROUND_MS = 1000;
/** By this age the system has written a file out by itself, so that syncing it costs little. */
const SYNC_AGE_MS = 35_000;
const EXPIRED_AT_ONCE = 1000;

interface UpkeepParts {
  writer: LogWriter;
  content: Content;
  ledger: ContentLedger;
  collector: Collector;
  graceMs: number;
  commitNow(work: () => void): void;
}

/** A served store's background work: deleting expired frames, syncing small content, and freeing unused content. */
export class Upkeep {
  readonly #parts: UpkeepParts;
  readonly #stop = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;

  constructor(parts: UpkeepParts) {
    this.#parts = parts;
    this.#begin(() => parts.content.restoreAll(this.#stop.signal));
  }

  /** Says that the store changed. A store with nothing pending keeps no timer. */
  notice(): void {
    if (this.#timer || this.#running || this.#stop.signal.aborted) return;
    this.#timer = setTimeout(() => this.#begin(() => this.#round()), ROUND_MS).unref();
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    clearTimeout(this.#timer);
    await this.#running;
  }

  #begin(work: () => Promise<void>): void {
    const { ledger, writer } = this.#parts;
    this.#timer = undefined;
    this.#running = work()
      .then(() => !ledger.isIdle() || writer.nextExpiry < Infinity)
      // What failed is still pending, so the next round tries it again. Appends report the cause to users.
      .catch(() => true)
      .then((isPending) => {
        this.#running = undefined;
        if (isPending) this.notice();
      });
  }

  async #round(): Promise<void> {
    const { writer, content, ledger, collector, graceMs, commitNow } = this.#parts;
    for (let hasMore = true; hasMore && !this.#stop.signal.aborted; await nextTurn()) {
      hasMore = collector.collectDue();
      if (writer.nextExpiry <= Date.now()) commitNow(() => writer.removeExpired(EXPIRED_AT_ONCE));
      // Syncing is slow, so it waits until nothing is left to free.
      hasMore ||= writer.nextExpiry <= Date.now() - ROUND_MS;
      if (hasMore) continue;
      const row = await content.syncCopies(Math.min(graceMs, SYNC_AGE_MS));
      if (row !== undefined) commitNow(() => ledger.dropCopiesUpTo(row));
      hasMore = row !== undefined;
    }
  }
}
