// npm run test:node -- 22 [vitest arguments]
// Runs the tests under another Node, from the npm package `node`. SQLite's module is built for one Node, so they run
// in a copy of the checkout, which is kept for the next time.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [major = '', ...testArguments] = process.argv.slice(2);
if (!/^\d+$/.test(major)) {
  console.error('name a major version of Node, as in: npm run test:node -- 22');
  process.exit(2);
}

const checkout = fileURLToPath(new URL('..', import.meta.url));
const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'xs-tui', `node-${major}`);
const [runtime, copy] = [join(folder, 'runtime'), join(folder, 'checkout')];

function npm(args, options) {
  const { status } = spawnSync('npm', args, { stdio: 'inherit', ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const bin = join(runtime, 'node_modules', 'node', 'bin');
if (!existsSync(join(bin, 'node'))) npm(['install', '--prefix', runtime, `node@${major}`]);

mkdirSync(copy, { recursive: true });
for (const name of readdirSync(copy)) if (name !== 'node_modules') rmSync(join(copy, name), { recursive: true });
const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: checkout });
for (const file of String(files).split('\0')) {
  if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(copy, file));
}

// Where SQLite has to be compiled, it is against the headers that came with this Node.
const headers = readdirSync(runtime, { recursive: true }).find((path) => path.endsWith('/include/node/node.h'));
const env = { ...process.env, PATH: [bin, process.env.PATH].join(delimiter) };
if (headers) env.npm_config_nodedir = join(runtime, dirname(headers), '..', '..');
console.error(`Node ${String(execFileSync('node', ['--version'], { env })).trim()}, in ${copy}`);
npm(['test', '--', ...testArguments], { cwd: copy, env });
