// npm run test:install -- [tarball] [git]
// Installs the package as users do, outside the checkout, and tries each command. The git URL gives the last commit.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { tryCommands } from './try-commands.ts';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'xs-install-')));
// `npm run` puts the checkout's own tools on the PATH, where they would hide a missing dependency.
process.env.PATH = process.env.PATH?.replace(/[^:]*node_modules\/\.bin:/g, '');

const npm = (args: string[], cwd: string) =>
  execFileSync('npm', args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

function pack() {
  const [{ filename, files, size }] = JSON.parse(npm(['pack', '--json', '--pack-destination', scratch], checkout));
  const needed = /^((bin|dist|nu|examples)\/[^.]|(package\.json|README\.md|LICENSE)$)/;
  assert.deepEqual(
    files.filter(({ path }: { path: string }) => !needed.test(path)),
    [],
  );
  console.log(`the tarball holds ${files.length} files in ${Math.round(size / 1024)} KiB`);
  return join(scratch, filename);
}

const SOURCES: Record<string, () => string> = { tarball: pack, git: () => `git+${pathToFileURL(checkout)}` };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SOURCES);

try {
  for (const name of wanted) {
    const source = SOURCES[name]?.() ?? assert.fail(`there is no source "${name}": choose tarball or git`);
    for (const isGlobal of [false, true]) {
      const folder = join(scratch, `${name}-${isGlobal ? 'global' : 'local'}`);
      mkdirSync(folder);
      npm(['install', ...(isGlobal ? ['--global'] : []), '--prefix', folder, source], folder);
      await tryCommands(join(folder, isGlobal ? 'bin' : 'node_modules/.bin'), mkdtempSync(join(scratch, 'use-')));
      console.log(`ok: ${name}, ${isGlobal ? 'with -g' : 'into an empty folder'}`);
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
}
