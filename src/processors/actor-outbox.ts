import { rmSync, writeFileSync } from 'node:fs';
import { XsError } from '../base/errors.ts';
import { formatSize } from '../base/units.ts';
import { fromJson, toJson } from '../nu/json.ts';
import { MAX_COLLECTED_BYTES } from '../nu/pipeline.ts';
import type { NuRecord } from '../nu/value.ts';
import type { NewFrame } from '../store/frame.ts';
import type { Store } from '../store/store.ts';
import type { Stamp } from './routing.ts';

/** Roughly what a frame costs in memory, beside its meta and content. */
const FRAME_BYTES = 512;

/** Holds what an actor appends while it handles one frame, and stores that with its output as one batch. */
export class Outbox {
  /** Settles when every batch so far is stored. It rejects once one could not be. */
  stored: Promise<unknown> = Promise.resolve();
  readonly #store: Store;
  #frames: NewFrame[] = [];
  #bytes = 0;
  #flagPath: string | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Keeps a file at this path while frames are held. Looking for it costs Nushell far less than asking us. */
  flagWith(path: string): void {
    this.#flagPath = path;
    if (this.#frames.length > 0) writeFileSync(path, '');
  }

  readonly add = (frame: NewFrame): void => {
    this.#bytes += FRAME_BYTES + (frame.meta?.length ?? 0) + (frame.content?.length ?? 0);
    if (this.#bytes > MAX_COLLECTED_BYTES) {
      const limit = formatSize(MAX_COLLECTED_BYTES);
      throw new XsError(
        'too-large',
        `the appends for one frame are over the limit of ${limit}: append fewer at a time`,
      );
    }
    if (this.#frames.length === 0 && this.#flagPath) writeFileSync(this.#flagPath, '');
    this.#frames.push(frame);
  };

  /** Stores the held frames, stamped, and then `rest`: all or none. */
  commit(stamp: Stamp, rest: NewFrame[]): void {
    const held = this.#frames.map((frame) => ({
      ...frame,
      meta: toJson(stamp(fromJson(frame.meta ?? '{}') as NuRecord)),
    }));
    if (held.length > 0 && this.#flagPath) rmSync(this.#flagPath, { force: true });
    this.#frames = [];
    this.#bytes = 0;
    if (held.length + rest.length === 0) return;
    this.stored = Promise.all([this.stored, this.#store.appendBatch([...held, ...rest])]).then(() => {});
  }
}
