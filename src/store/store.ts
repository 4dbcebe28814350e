import { createReadStream } from 'node:fs';
import { XsError } from '../base/errors.ts';
import { Collector, DEFAULT_GRACE_MS } from './collector.ts';
import { CommitQueue } from './commit-queue.ts';
import { Content, type Staged } from './content.ts';
import { ContentLedger } from './content-ledger.ts';
import { type Db, openDatabase } from './database.ts';
import { explainFailure } from './failures.ts';
import { lockFolder, prepareFolder } from './folder.ts';
import { type Frame, type NewFrame, parseMeta } from './frame.ts';
import { checkHash } from './hash.ts';
import { LogReader } from './log-reader.ts';
import { LogWriter } from './log-writer.ts';
import type { GcReport, SearchProgress, TopicCount, TopicOptions } from './query-types.ts';
import type { PageOptions, ReadOptions } from './read-options.ts';
import { Reading, type ReadSource } from './reading.ts';
import { type SearchOptions, search } from './search.ts';
import type { SearchQuery } from './search-query.ts';
import { type SnapshotPage, snapshot } from './snapshot.ts';
import { checkTopic, parseTopicFilter } from './topic.ts';
import { parseTtl } from './ttl.ts';
import { Upkeep } from './upkeep.ts';

export interface StoreOptions {
  /** Make the store if there is none. Default true. */
  create?: boolean;
  /** Expire, sync and collect in the background. Default true. */
  upkeep?: boolean;
  /** How long content with no frame is kept. */
  graceMs?: number | undefined;
}

interface Subscriber {
  onFrames(frames: Frame[]): void;
  onClose?(): void;
}

interface Draft {
  topic: string;
  meta: string | null;
  ttl: string | null;
  staged?: Staged;
}

function draftOf({ topic, meta, ttl }: NewFrame): Draft {
  return { topic: checkTopic(topic), meta: parseMeta(meta), ttl: typeof ttl === 'string' ? parseTtl(ttl) : null };
}

/** One store, open for this process alone. What its promises resolve with is durable; its failures are `XsError`s. */
export class Store {
  /** The folder, as the user named it. */
  readonly path: string;
  readonly #log: LogReader;
  readonly #writer: LogWriter;
  readonly #content: Content;
  readonly #collector: Collector;
  readonly #upkeep: Upkeep | undefined;
  readonly #queue = new CommitQueue((work) => this.#commit(work));
  readonly #source: ReadSource;
  readonly #subscribers = new Set<Subscriber>();
  readonly #release: () => void;
  /** The frames of the transaction under way. */
  #appended: Frame[] = [];
  /** Why nothing more may be written: the store is closed or damaged. */
  #refusal: XsError | undefined;
  #closing: Promise<void> | undefined;

  static open(path: string, options: StoreOptions = {}): Store {
    let unlock: (() => void) | undefined;
    let db: Db | undefined;
    const release = (): void => {
      db?.close();
      unlock?.();
    };
    try {
      prepareFolder(path, options.create ?? true);
      unlock = lockFolder(path);
      db = openDatabase(path);
      return new Store(path, db, release, options);
    } catch (error) {
      release();
      throw explainFailure(path, error);
    }
  }

  private constructor(path: string, db: Db, release: () => void, options: StoreOptions) {
    this.path = path;
    this.#release = release;
    const ledger = new ContentLedger(db);
    this.#log = new LogReader(db);
    this.#writer = new LogWriter(db);
    this.#writer.onRelease = (hash) => ledger.release(hash);
    this.#content = new Content(path, ledger);
    this.#content.blobs.clearTemporary();
    const parts = {
      ledger,
      content: this.#content,
      graceMs: options.graceMs ?? DEFAULT_GRACE_MS,
      commitNow: (work: () => void) => this.#commit(work),
    };
    this.#collector = new Collector(parts);
    if (options.upkeep ?? true)
      this.#upkeep = new Upkeep({ ...parts, writer: this.#writer, collector: this.#collector });
    this.#source = {
      log: this.#log,
      newId: () => this.newId(),
      subscribe: (onFrames, onClose) => this.#subscribe({ onFrames, onClose }),
      explain: (error) => this.#explain(error),
    };
  }

  /** Changes whenever frames are removed, trimmed, expired or imported: what followers are not told. */
  get revision(): number {
    return this.#writer.revision;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  /** An id later than every frame so far. */
  newId(): string {
    return this.#writer.ids.next();
  }

  async append(frame: NewFrame): Promise<Frame> {
    const [stored] = await this.appendBatch([frame]);
    return stored as Frame;
  }

  /** Appends all of the frames or none. Appends are stored in the order of their calls. */
  async appendBatch(frames: NewFrame[]): Promise<Frame[]> {
    const drafts = frames.map(draftOf);
    return this.#commitStaged(drafts, () => {
      for (const [index, draft] of drafts.entries()) {
        const { content, hash } = frames[index] as NewFrame;
        if (content) draft.staged = this.#content.stage(content);
        else if (hash) draft.staged = this.#content.stageStored(checkHash(hash));
      }
      return this.#queue.add(() => drafts.map((draft) => this.#insert(draft)));
    });
  }

  /** Appends a frame whose content is of any size. A bad frame is refused before `source` is read. */
  async appendStream(frame: NewFrame, source: AsyncIterable<Uint8Array>): Promise<Frame> {
    const draft = draftOf(frame);
    return this.#commitStaged([draft], async () => {
      draft.staged = await this.#content.stageStream(source);
      return this.#queue.add(() => this.#insert(draft));
    });
  }

  /** Stores content without a frame. It is kept for the grace period, or for as long as a frame names it. */
  putContent(source: Uint8Array | AsyncIterable<Uint8Array>): Promise<string> {
    const holder: { staged?: Staged } = {};
    return this.#commitStaged([holder], async () => {
      const staged =
        source instanceof Uint8Array ? this.#content.stage(source) : await this.#content.stageStream(source);
      holder.staged = staged;
      await this.#queue.add(() => this.#content.record(staged, false));
      return staged.hash;
    });
  }

  remove(id: string): Promise<void> {
    return this.#queue.add(() => this.#writer.remove(id));
  }

  /** Stores frames from `parseFrame` under their own ids, all or none. Followers are not told. */
  import(frames: Frame[]): Promise<void> {
    return this.#queue.add(() => {
      this.#writer.import(frames);
      for (const { hash } of frames) if (hash) this.#content.record({ hash }, true);
    });
  }

  /** Frames in order, in batches. Aborting `signal`, or leaving the loop, ends the read and frees its follower. */
  read(options: ReadOptions, signal?: AbortSignal): AsyncGenerator<Frame[]> {
    return new Reading(this.#source, options, (selection, limit) => this.#log.page(selection, limit), signal);
  }

  /** As `read`, but history may come as ready-made NDJSON. */
  readWire(options: ReadOptions, signal?: AbortSignal): AsyncGenerator<Frame[] | Buffer> {
    return new Reading(this.#source, options, (selection, limit) => this.#log.wirePage(selection, limit), signal);
  }

  /** Calls `listener` after each commit that appended frames, ephemeral ones included. It must not throw. */
  onAppend(listener: (frames: Frame[]) => void): () => void {
    return this.#subscribe({ onFrames: (frames) => frames.length > 0 && listener(frames) });
  }

  /** Calls `listener` after each commit of any kind. */
  onChange(listener: () => void): () => void {
    return this.#subscribe({ onFrames: listener });
  }

  get(id: string): Frame | undefined {
    return this.#guard(() => this.#log.get(id));
  }

  page({ topic, limit, ...bounds }: PageOptions): Frame[] {
    const newestFirst = bounds.after === undefined && bounds.from === undefined;
    const selection = { ...bounds, filter: parseTopicFilter(topic), newestFirst };
    const { items } = this.#guard(() => this.#log.page(selection, limit));
    return newestFirst ? items.reverse() : items;
  }

  topics(options: TopicOptions = {}): TopicCount[] {
    return this.#guard(() => this.#log.topics(options));
  }

  count(): number {
    return this.#guard(() => this.#log.count());
  }

  /** The frames whose `meta.frame_id` or `meta.request_id` is `id`, oldest first. */
  effects(id: string, { after = '', limit = 1000 }: { after?: string; limit?: number } = {}): Frame[] {
    return this.#guard(() => this.#log.effects(id, after, limit));
  }

  search(query: SearchQuery, options: SearchOptions = {}): AsyncGenerator<SearchProgress> {
    return this.#guardAll(search(this.#log, this.#content, query, options));
  }

  contentSize(hash: string): number | undefined {
    return this.#guard(() => this.#content.size(checkHash(hash)));
  }

  /** Content checked against its hash. Fails with `not-found` or `damaged`. */
  async readContent(hash: string): Promise<Buffer> {
    return this.#content.read(checkHash(hash)).catch((error) => Promise.reject(this.#explain(error)));
  }

  /** As `readContent`, in constant memory. */
  contentStream(hash: string): AsyncGenerator<Buffer> {
    return this.#guardAll(this.#content.stream(checkHash(hash)));
  }

  /** Bytes `start` to `end` inclusive. A part cannot be checked against the hash. */
  contentRange(hash: string, start: number, end: number): AsyncIterable<Buffer> {
    return createReadStream(this.#content.blobs.path(checkHash(hash)), { start, end });
  }

  /** Every frame as of now. Their content is kept until the loop ends. */
  async *snapshot(): AsyncGenerator<SnapshotPage> {
    const resume = this.#collector.pause();
    try {
      yield* this.#guardAll(snapshot(this.path));
    } finally {
      resume();
    }
  }

  /** Deletes expired frames, and frees the content that no frame refers to. */
  async *collect(options: { dryRun?: boolean; graceMs?: number | undefined } = {}): AsyncGenerator<GcReport> {
    if (this.#refusal) throw this.#refusal;
    // On a full disk this fails, and freeing content is the very remedy.
    if (!options.dryRun) await this.#queue.add(() => this.#writer.removeExpired(-1)).catch(() => {});
    yield* this.#guardAll(this.#collector.collectAll(options.dryRun ?? false, options.graceMs));
  }

  /** Commits what is queued, ends every read, and frees the lock. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      await this.#upkeep?.stop();
      this.#queue.flush();
      this.#refusal = new XsError('unavailable', `the store ${this.path} is closing: try again when it is back`);
      for (const subscriber of this.#subscribers) subscriber.onClose?.();
      this.#release();
    })();
    return this.#closing;
  }

  /** Runs a write that stages content in `holders`, and unpins that content however it ends. */
  async #commitStaged<T>(holders: { staged?: Staged }[], write: () => Promise<T>): Promise<T> {
    let committed = false;
    try {
      if (this.#refusal) throw this.#refusal;
      const result = await write();
      committed = true;
      return result;
    } catch (error) {
      throw this.#explain(error);
    } finally {
      for (const { staged } of holders) if (staged) this.#content.unpin(staged, committed);
    }
  }

  #insert({ topic, meta, ttl, staged }: Draft): Frame {
    const frame = { topic, id: this.#writer.nextId(), hash: staged?.hash ?? null, meta, ttl };
    if (staged) this.#content.record(staged, ttl !== 'ephemeral');
    if (ttl !== 'ephemeral') this.#writer.append(frame);
    this.#appended.push(frame);
    return frame;
  }

  #commit(work: () => void): void {
    if (this.#refusal) throw this.#refusal;
    const appended: Frame[] = [];
    this.#appended = appended;
    this.#guard(() => this.#writer.transact(work));
    for (const subscriber of [...this.#subscribers]) subscriber.onFrames(appended);
    this.#upkeep?.notice();
  }

  #subscribe(subscriber: Subscriber): () => void {
    this.#subscribers.add(subscriber);
    return () => this.#subscribers.delete(subscriber);
  }

  #explain(error: unknown): XsError {
    if (error instanceof XsError) return error;
    if (this.#closing && this.#refusal) return this.#refusal;
    const failure = explainFailure(this.path, error);
    // Writing to a damaged database, or collecting by what it says, could lose more.
    if (failure.code === 'damaged' && !this.#refusal) {
      this.#refusal = failure;
      this.#collector.pause();
    }
    return failure;
  }

  #guard<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.#explain(error);
    }
  }

  async *#guardAll<T>(items: AsyncGenerator<T>): AsyncGenerator<T> {
    try {
      yield* items;
    } catch (error) {
      throw this.#explain(error);
    }
  }
}
