import { execFileSync } from 'node:child_process';
import { evaluate } from '../../src/nu/evaluate.ts';
import { collect } from '../../src/nu/pipeline.ts';

const nu = { plugins: [], includePaths: [] };

export const script = (source, options = {}) => ({ nu, source, name: 'test.nu', ...options });

export const resultOf = async (source, options = {}, input = undefined) =>
  collect(await evaluate(script(source, options), input));

/** Whether the process runs. One that has ended but is not yet reaped does not. */
export function isAlive(pid) {
  try {
    return !execFileSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).includes('Z');
  } catch {
    return false;
  }
}
