import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** These processes and all that they started. Without a `ps` on the machine, only these. */
export async function withDescendants(pids: number[]): Promise<number[]> {
  if (pids.length === 0) return [];
  const { stdout } = await promisify(execFile)('ps', ['-A', '-o', 'pid=', '-o', 'ppid=']).catch(() => ({ stdout: '' }));
  const rows = stdout.split('\n').map((line) => line.trim().split(/\s+/).map(Number));
  const found = new Set(pids);
  for (const parent of found) for (const [pid = 0, ppid] of rows) if (ppid === parent) found.add(pid);
  return [...found];
}
