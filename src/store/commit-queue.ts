interface Change {
  work: () => unknown;
  resolve: (result: never) => void;
  reject: (error: unknown) => void;
}

/** Group commit: the changes asked for during one turn of the event loop share a transaction, and so one sync. */
export class CommitQueue {
  readonly #commit: (work: () => void) => void;
  #changes: Change[] = [];

  /** `commit` runs its work in a transaction, and throws if that did not reach the disk. */
  constructor(commit: (work: () => void) => void) {
    this.#commit = commit;
  }

  /** Resolves with what `work` returned, once that is durable. */
  add<T>(work: () => T): Promise<T> {
    if (this.#changes.length === 0) setImmediate(this.flush);
    return new Promise((resolve, reject) => this.#changes.push({ work, resolve, reject }));
  }

  readonly flush = (): void => {
    const changes = this.#changes;
    if (changes.length === 0) return;
    this.#changes = [];
    let results: unknown[] = [];
    try {
      this.#commit(() => {
        results = changes.map((change) => change.work());
      });
    } catch (error) {
      for (const change of changes) change.reject(error);
      return;
    }
    for (const [index, change] of changes.entries()) change.resolve(results[index] as never);
  };
}
