import type { Db } from './database.ts';

export interface UnsyncedCopy {
  row: number;
  hash: string;
  since: number;
  bytes: Buffer;
}

/** Content that may have no frame. `fresh` content is waiting for one; the rest has lost one. */
interface LooseEntry {
  since: number;
  fresh: number;
}

/** What the database knows about content files: which are not synced yet, and which may be unused. */
export class ContentLedger {
  readonly #sql;

  constructor(db: Db) {
    this.#sql = {
      addCopy: db.prepare('INSERT INTO unsynced VALUES (?, ?, ?)'),
      findCopy: db.prepare<[string], Buffer>('SELECT bytes FROM unsynced WHERE hash = ?').pluck(),
      copies: db.prepare<[number, number], UnsyncedCopy>(
        'SELECT rowid AS row, hash, since, bytes FROM unsynced WHERE rowid > ? ORDER BY rowid LIMIT ?',
      ),
      dropCopies: db.prepare('DELETE FROM unsynced WHERE rowid <= ?'),
      hold: db.prepare('INSERT OR REPLACE INTO loose VALUES (?, ?, 1)'),
      release: db.prepare(
        'INSERT INTO loose VALUES (?, ?, 0) ON CONFLICT DO UPDATE SET since = excluded.since WHERE NOT fresh',
      ),
      forget: db.prepare('DELETE FROM loose WHERE hash = ?'),
      loose: db.prepare<[string], LooseEntry>('SELECT since, fresh FROM loose WHERE hash = ?'),
      looseBefore: db
        .prepare<[number, number, number], string>(
          'SELECT hash FROM loose WHERE fresh = 1 AND since <= ? UNION ALL SELECT hash FROM loose WHERE fresh = 0 AND since <= ? LIMIT ?',
        )
        .pluck(),
      referrer: db.prepare<[string], string>('SELECT id FROM frames WHERE hash = ? LIMIT 1').pluck(),
      isIdle: db.prepare('SELECT NOT EXISTS (SELECT 1 FROM unsynced) AND NOT EXISTS (SELECT 1 FROM loose)').pluck(),
    };
  }

  addCopy(hash: string, bytes: Uint8Array): void {
    this.#sql.addCopy.run(hash, Date.now(), bytes);
  }

  findCopy(hash: string): Buffer | undefined {
    return this.#sql.findCopy.get(hash);
  }

  copiesAfter(row: number, limit: number): UnsyncedCopy[] {
    return this.#sql.copies.all(row, limit);
  }

  dropCopiesUpTo(row: number): void {
    this.#sql.dropCopies.run(row);
  }

  /** Starts the grace period of content that has no stored frame. */
  hold(hash: string): void {
    this.#sql.hold.run(hash, Date.now());
  }

  /** Notes that a frame with this content is gone. */
  release(hash: string): void {
    this.#sql.release.run(hash, Date.now());
  }

  forget(hash: string): void {
    this.#sql.forget.run(hash);
  }

  loose(hash: string): LooseEntry | undefined {
    return this.#sql.loose.get(hash);
  }

  looseBefore(heldBy: number, releasedBy: number, limit: number): string[] {
    return this.#sql.looseBefore.all(heldBy, releasedBy, limit);
  }

  /** The id of some frame that has this content. */
  referrer(hash: string): string | undefined {
    return this.#sql.referrer.get(hash);
  }

  isWanted(hash: string): boolean {
    return this.referrer(hash) !== undefined || this.loose(hash) !== undefined;
  }

  isIdle(): boolean {
    return this.#sql.isIdle.get() === 1;
  }
}
