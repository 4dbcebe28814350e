// Nushell cannot read a file with a byte-order mark or in UTF-16, and keeps a CR inside strings. When a script or a
// file that it imports was saved so, they all run from clean copies, in a tree that links to everything around them.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decodeSavedText } from '../base/saved-text.ts';
import { importsOf } from './imports.ts';

export interface SavedFile {
  text: string;
  /** Whether Nushell would read the same text from the file. */
  isClean: boolean;
}

/** The file as it should read, which is `text` if that is known. Nothing if it is not a text file. */
export function savedFile(path: string, text?: string): SavedFile | undefined {
  try {
    const bytes = statSync(path).isFile() ? readFileSync(path) : undefined;
    const wanted = text ?? (bytes && decodeSavedText(bytes, path));
    return wanted === undefined ? undefined : { text: wanted, isClean: bytes?.toString() === wanted };
  } catch {
    return undefined;
  }
}

/** The files that `source` imports, directly or through others, by absolute path. */
export function importedFiles(source: string, folder: string | undefined, libraries: string[]): Map<string, SavedFile> {
  const files = new Map<string, SavedFile>();
  const importers = [{ source, folder }];
  for (const importer of importers) {
    const roots = importer.folder === undefined ? libraries : [importer.folder, ...libraries];
    const targets = importsOf(importer.source).flatMap((target) => roots.map((root) => resolve(root, target)));
    for (const path of targets.flatMap((target) => [target, join(target, 'mod.nu')])) {
      const file = path.endsWith('.nu') && !files.has(path) && existsSync(path) ? savedFile(path) : undefined;
      if (!file) continue;
      files.set(path, file);
      importers.push({ source: file.text, folder: dirname(path) });
    }
  }
  return files;
}

function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** Writes each file at its own absolute path under `root`. All else under `root` leads to the real thing. */
export function writeCleanCopies(root: string, files: Map<string, SavedFile>): void {
  const folders = new Set<string>();
  for (const [path, { text }] of files) {
    mkdirSync(join(root, dirname(path)), { recursive: true });
    writeFileSync(join(root, path), text);
    for (let folder = dirname(path); !folders.has(folder); folder = dirname(folder)) folders.add(folder);
  }
  for (const folder of folders) {
    for (const path of entriesOf(folder).map((entry) => join(folder, entry))) {
      if (!files.has(path) && !folders.has(path)) symlinkSync(path, join(root, path));
    }
  }
}
