import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { residentMiB } from './harness.ts';

const isLinux = process.platform === 'linux';

/** The processor time that these processes have used, in steps of 10 ms. Linux's `ps` gives only whole seconds. */
export function cpuMs(pids: number[]): number {
  return sum(pids, (pid) => {
    if (isLinux) {
      const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)?.split(' ') ?? [];
      return 10 * (Number(fields[11]) + Number(fields[12]));
    }
    const clock = execFileSync('ps', ['-o', 'cputime=', '-p', String(pid)], { encoding: 'utf8' });
    return 1000 * clock.split(':').reduce((seconds, part) => 60 * seconds + Number(part), 0);
  });
}

/** The memory of these processes. On Linux a page that they share counts once; elsewhere, once for each. */
export function memoryMiB(pids: number[]): number {
  return sum(pids, (pid) =>
    isLinux
      ? Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))?.[1]) / 1024
      : residentMiB(pid),
  );
}

function sum(pids: number[], figureOf: (pid: number) => number): number {
  return pids.reduce((total, pid) => total + figureOf(pid), 0);
}
