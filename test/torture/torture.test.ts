import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { torture } from './torture.ts';

const canCutPower = process.platform === 'linux' && spawnSync('cc', ['--version']).status === 0;

test('nothing acknowledged is lost to SIGKILL', async () => {
  const totals = await torture({ rounds: 3, seed: 1, powerCut: false });
  expect(totals).toMatchObject({ breaches: [], rounds: 3 });
  expect(totals.batchesChecked).toBeGreaterThan(0);
});

test.runIf(canCutPower)('nothing acknowledged is lost to a power cut', async () => {
  const totals = await torture({ rounds: 3, seed: 2, powerCut: true });
  expect(totals).toMatchObject({ breaches: [], rounds: 3 });
  expect(totals.harmedFiles).toBeGreaterThan(0);
});

test.runIf(canCutPower).each([
  ["the database's log", '-wal$', /frame \w+ is lost|does not open/],
  ['content files', '/[0-9a-f-]{36,}$', /is damaged on disk/],
  ["the content's folders", '/sha256(/..)*$', /is missing/],
])('a power cut does lose data when the sync of %s is taken out', async (_what, ignoredSyncs, loss) => {
  const { breaches } = await torture({ rounds: 10, seed: 3, powerCut: true, ignoredSyncs });
  expect(breaches.join('\n')).toMatch(loss);
});
