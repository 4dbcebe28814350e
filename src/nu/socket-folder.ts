import { accessSync, constants } from 'node:fs';

/** A socket's path may have 103 bytes on macOS, and Nushell's name for it takes up to 33. */
const MAX_FOLDER_BYTES = 70;

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK | constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The variable that moves Nushell's plugin socket, if its usual folder would not do, as happens after `su`. */
export function socketFolderOverride(): { XDG_RUNTIME_DIR?: string } {
  const folder = process.env.XDG_RUNTIME_DIR ?? process.env.TMPDIR ?? '/tmp';
  return Buffer.byteLength(folder) <= MAX_FOLDER_BYTES && isWritable(folder) ? {} : { XDG_RUNTIME_DIR: '/tmp' };
}
