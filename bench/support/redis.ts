import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { waitFor } from '../../test/support/wait.ts';
import { requireProgram, tempFolder } from './harness.ts';
import { freePort } from './load.ts';
import { startProgram } from './stores.ts';

const run = promisify(execFile);

/** Starts a Redis that syncs each write before it answers, with `count` entries in the stream `s`. Returns its port. */
export async function durableRedis(count: number): Promise<number> {
  requireProgram('redis-server');
  requireProgram('redis-benchmark', 'redis-tools');
  const port = await freePort();
  const settings = {
    port,
    bind: '127.0.0.1',
    dir: tempFolder(),
    save: '',
    appendonly: 'yes',
    appendfsync: 'always',
    'auto-aof-rewrite-percentage': 0,
  };
  startProgram(
    'redis-server',
    Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]),
  );
  await waitFor(() => run('redis-cli', ['-p', String(port), 'ping']), 'Redis to start');
  await xaddRate(port, 4, count, 1000);
  return port;
}

/** `XADD`s a second, driven by `redis-benchmark`. */
export async function xaddRate(port: number, connections: number, requests: number, pipeline = 1): Promise<number> {
  const flags = Object.entries({ p: port, c: connections, n: requests, P: pipeline }).flatMap(([name, value]) => [
    `-${name}`,
    String(value),
  ]);
  const { stdout } = await run('redis-benchmark', [
    ...flags,
    '--csv',
    'XADD',
    's',
    '*',
    'meta',
    'a-small-record-of-some-fifty-bytes',
  ]);
  return Number(stdout.trim().split('\n').at(-1)?.split('","')[1]);
}
