import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawn } from '@lydell/node-pty';
import { describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { findNu } from '../../src/nu/binary.ts';
import { binPath, run, xs } from '../support/process.ts';
import { afterFile, tempFolder } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const command = (name: string, args: string[]) => run(process.execPath, [binPath(name), ...args]);
const has = (program: string) => spawnSync(program, ['--version']).status === 0;

async function completions(name: string, shell: string) {
  const file = join(tempFolder(), `completions.${shell}`);
  writeFileSync(file, (await command(name, ['--completions', shell])).stdout);
  return file;
}

describe.each([
  ['xs', 'xs cat ./store --fol', '--follow'],
  ['xs-tui', 'xs-tui --read', '--read-only'],
  ['http-nu', 'http-nu :3001 --trust', '--trust-proxy'],
])('%s', (name, typed, flag) => {
  test('has a version, and help with examples', async () => {
    expect((await command(name, ['--version'])).stdout).toBe(`${name} ${manifest.version}\n`);
    expect(await command(name, ['--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Examples:\n  ${name} `),
    });
  });

  test('says in one line that an older Node will not do', async () => {
    const older = `Object.defineProperty(process.versions, 'node', { value: '18.20.0' }); require(process.argv[1])`;
    expect(await run(process.execPath, ['-e', older, binPath(name)])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^\S+ needs Node 20 or later.*\n$/),
    });
  });

  test('completes a flag in bash', async () => {
    const script = 'source "$0"; COMP_WORDS=($1); COMP_CWORD=$(($(wc -w <<< "$1") - 1)); "$2"; echo "$COMPREPLY"';
    const args = [await completions(name, 'bash'), typed, `_${name.replace('-', '_')}`];
    expect((await run('bash', ['-c', script, ...args])).stdout).toBe(`${flag}\n`);
  });

  test.runIf(has('fish'))('completes a flag in fish', async () => {
    const args = [await completions(name, 'fish'), typed];
    expect(
      (await run('fish', ['--no-config', '-c', 'source $argv[1]; complete -C $argv[2]', ...args])).stdout,
    ).toContain(`${flag}\t`);
  });

  test.runIf(has('zsh'))('completes a flag in zsh', async () => {
    const folder = tempFolder();
    writeFileSync(
      join(folder, '.zshrc'),
      `autoload compinit; compinit -u -D; source ${await completions(name, 'zsh')}; PS1=ready`,
    );
    const terminal = spawn('zsh', ['-d', '-i'], { env: { ...process.env, ZDOTDIR: folder }, name: 'xterm' });
    afterFile(() => terminal.kill());
    let screen = '';
    terminal.onData((data) => (screen += data));
    await waitFor(() => screen.includes('ready'));
    terminal.write(`${typed}\t`);
    await expect.poll(() => screen).toContain(flag);
  });

  test('completes a flag in Nushell', async () => {
    const file = await completions(name, 'nu');
    const source = `use ${file} *\n${typed}`;
    writeFileSync(`${file}.typed.nu`, source);
    expect((await run(findNu(), ['-n', '--ide-complete', String(source.length), `${file}.typed.nu`])).stdout).toContain(
      `"${flag}"`,
    );
  });
});

test('every xs command has help with examples', async () => {
  const names = [
    ...((await xs(['--help'])).stdout.split('Commands:')[1]?.matchAll(/^ {2}([\w-]+) .* {2}/gm) ?? []),
  ].map((match) => match[1]);
  expect(names).toEqual(expect.arrayContaining(['serve', 'eval', 'gc']));
  for (const name of names.filter((found) => found !== 'help')) {
    expect((await xs([name as string, '--help'])).stdout, name).toContain('Examples:');
  }
});

test('without a SQLite module for this Node, the way to build one is named', async () => {
  const unloadable = `process.dlopen = () => { throw Object.assign(new Error('wrong version'), { code: 'ERR_DLOPEN_FAILED' }) }`;
  const args = ['--import', `data:text/javascript,${unloadable}`, binPath('xs'), 'serve', tempFolder()];
  expect((await run(process.execPath, args)).stderr).toMatch(
    /not built for this Node.*"npm run [\w-]+" in .*better-sqlite3(-v13)?\n$/,
  );
});

test('the workbench without a terminal points to xs serve', async () => {
  expect(await command('xs-tui', ['./here'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('xs serve ./here'),
  });
});
