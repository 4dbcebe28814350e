import { closeSync, fsyncSync, openSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Forces a file's bytes, or a folder's list of names, onto the disk. */
export async function syncPath(path: string): Promise<void> {
  const file = await open(path, 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}

export function syncPathNow(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** The folders from the one holding `path` up to `top`. A new file survives a power cut only if all are synced. */
export function foldersAbove(path: string, top: string): string[] {
  const folder = dirname(path);
  return folder === top || folder === path ? [folder] : [folder, ...foldersAbove(folder, top)];
}
