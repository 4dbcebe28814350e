import { EventEmitter, on } from 'node:events';
import { fstatSync, realpathSync, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';

const QUIET_MS = 100;
/** The first load waits this long for the watcher. A big folder takes longer, and is loaded again when it is ready. */
const SCAN_MS = 1000;
/** They hold no script, and more files than the system lets us watch. */
const SKIPPED_FOLDERS = ['.git', 'node_modules'];

/** A log that is redirected into the folder would set off a reload with each line that a reload writes. */
function ownLogs(): Stats[] {
  return [1, 2].flatMap((descriptor) => {
    try {
      return fstatSync(descriptor);
    } catch {
      return [];
    }
  });
}

/** Yields once at the start, and then whenever the folder of `file` has changed and gone quiet. */
export async function* folderChanges(
  file: string,
  ignoredFolder: string | undefined,
  signal: AbortSignal,
): AsyncGenerator<void> {
  const { watch } = await import('chokidar');
  const folder = realpathSync(dirname(resolve(file)));
  const ignoredPath = ignoredFolder && realpathSync(ignoredFolder);
  const logs = ownLogs();
  const ignored = (path: string, stats?: Stats): boolean =>
    path === ignoredPath ||
    (path !== folder && SKIPPED_FOLDERS.includes(basename(path))) ||
    (stats !== undefined && (stats.isSocket() || stats.isFIFO())) ||
    logs.some(({ dev, ino }) => ino === stats?.ino && dev === stats.dev);

  const due = new EventEmitter();
  let timer = setTimeout(() => due.emit('due'), SCAN_MS);
  const dueIn = (ms: number): void => {
    clearTimeout(timer);
    timer = setTimeout(() => due.emit('due'), ms);
  };
  const watcher = watch(folder, { ignored, ignoreInitial: true, ignorePermissionErrors: true })
    .on('ready', () => dueIn(0))
    .on('all', () => dueIn(QUIET_MS))
    // Such as a file that vanished while it was being looked at. The rest stays watched.
    .on('error', () => {});
  try {
    for await (const _ of on(due, 'due', { signal })) yield;
  } finally {
    clearTimeout(timer);
    await watcher.close();
  }
}
