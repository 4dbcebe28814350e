import type { Db, Statement } from './database.ts';

/** A statement opens the table and each of its indexes anew, which costs a third as much as inserting a row. */
const ROWS_AT_ONCE = 16;

/** Inserts rows several to a statement. Whatever reads the table in the same transaction must `flush` first. */
export class RowBuffer {
  readonly #insertOne: Statement;
  readonly #insertMany: Statement;
  #rows: unknown[][] = [];

  constructor(db: Db, table: string, columns: number) {
    const row = `(${Array(columns).fill('?').join()})`;
    // A failure rolls back the whole transaction, so `OR FAIL` only spares SQLite a journal for each statement.
    const inserting = (rows: number): Statement =>
      db.prepare(`INSERT OR FAIL INTO ${table} VALUES ${Array(rows).fill(row).join()}`);
    this.#insertOne = inserting(1);
    this.#insertMany = inserting(ROWS_AT_ONCE);
  }

  add(row: unknown[]): void {
    if (this.#rows.push(row) === ROWS_AT_ONCE) this.#insertMany.run(...([] as unknown[]).concat(...this.take()));
  }

  flush(): void {
    for (const row of this.take()) this.#insertOne.run(...row);
  }

  /** Empties the buffer without inserting. */
  take(): unknown[][] {
    const rows = this.#rows;
    this.#rows = [];
    return rows;
  }
}
