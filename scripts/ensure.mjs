// Installs what is missing and, given `build`, rebuilds what is stale, so that no npm script needs a set-up step.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import checkNode from '../bin/check-node.cjs';

checkNode('xs-tui');
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(message, command, args) {
  console.error(message);
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, XS_TUI_INSTALLING: '1' },
  });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  return Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    const wanted = packages[`node_modules/${name}`].version;
    return existsSync(manifest) && JSON.parse(readFileSync(manifest, 'utf8')).version === wanted;
  });
}

function lastChange(path) {
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...children.map((name) => lastChange(join(path, name))));
}

function isBuilt() {
  const inputs = ['src', 'scripts', 'package.json', 'package-lock.json'];
  return existsSync('dist/.built') && inputs.every((path) => lastChange(path) <= lastChange('dist/.built'));
}

// The install below runs this script again, as `prepare`.
if (!process.env.XS_TUI_INSTALLING) {
  if (!isInstalled()) run('Installing dependencies…', 'npm', ['ci', '--include=dev', '--global=false']);
  if (process.argv[2] === 'build' && !isBuilt()) run('Building…', process.execPath, ['scripts/build.mjs']);
}
