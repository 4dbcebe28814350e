// npm run torture -- [--rounds 200] [--seed 1] [--ignore-syncs REGEX]
import { parseArgs } from 'node:util';
import { torture } from './torture.ts';

const { values } = parseArgs({
  options: {
    rounds: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
    'ignore-syncs': { type: 'string' },
  },
});
const ignoredSyncs = values['ignore-syncs'];

for (const powerCut of ignoredSyncs ? [true] : [false, true]) {
  if (powerCut && process.platform !== 'linux') {
    console.log('power cut: skipped, as its simulation needs Linux');
    continue;
  }
  const onRound = () => process.stderr.write('.');
  const totals = await torture({
    rounds: Number(values.rounds),
    seed: Number(values.seed),
    powerCut,
    ignoredSyncs,
    onRound,
  });
  const counts = [
    `${totals.rounds} rounds`,
    `${totals.acknowledged} frames acknowledged`,
    `${totals.framesChecked} frame checks`,
    `${totals.batchesChecked} actor batch checks`,
    ...(powerCut ? [`${totals.harmedFiles} files and folders cut back or deleted`] : []),
    `${totals.breaches.length} lost or wrong`,
  ];
  console.log(`\n${powerCut ? 'power cut' : 'SIGKILL'}, seed ${values.seed}: ${counts.join(', ')}`);
  for (const breach of totals.breaches.slice(0, 10)) console.log(`  ${breach}`);
  if (totals.breaches.length > 0) process.exitCode = 1;
}
process.exit();
