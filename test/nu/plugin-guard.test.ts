import { expect, test } from 'vitest';
import { packagePath } from '../../src/base/package.ts';
import { run } from '../support/process.ts';
import { tempFolder } from '../support/temp.ts';

// `kill` is replaced by a function, so that a fault here sends no real signal.
const GUARD = 'kill() { echo "$*"; }; printf "$2" > told; exec 3< told; printf() { :; }; . "$1"';

test.each([
  ['4242\\n', '-s KILL -- -4242\n'],
  ['', ''],
  ['1\\n', ''],
  ['0\\n', ''],
  ['undefined\\n', ''],
])('when a host that wrote %j is gone, the guard signals only the group that it named', async (told, signalled) => {
  const cwd = tempFolder();
  const args = ['-c', GUARD, 'sh', packagePath('nu', 'nu_plugin_xs'), told];
  expect((await run('sh', args, { cwd, env: { XS_SCRIPT_FOLDER: cwd } })).stdout).toBe(signalled);
});
