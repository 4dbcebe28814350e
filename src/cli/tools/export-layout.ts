// Upstream's export layout: frames.jsonl, and cas/ with a file for each hash.
import { join } from 'node:path';

export const framesFile = (folder: string): string => join(folder, 'frames.jsonl');
export const contentFolder = (folder: string): string => join(folder, 'cas');
export const contentFile = (folder: string, hash: string): string =>
  join(folder, 'cas', Buffer.from(hash).toString('base64'));
export const hashOfFileName = (name: string): string => Buffer.from(name, 'base64').toString();
