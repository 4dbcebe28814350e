import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { MAX_SCRIPT_BYTES } from '../../src/base/limits.ts';
import { packagePath } from '../../src/base/package.ts';
import { isAlive } from '../nu/support.ts';
import { fetchWithCurl } from '../support/http.ts';
import { startXs } from '../support/process.ts';
import { type Server, serve } from '../support/server.ts';
import { tempFolder } from '../support/temp.ts';

const folder = tempFolder();
let server: Server;

beforeAll(async () => {
  server = await serve([], { cwd: folder });
});

const post = (input: string | Buffer, to = server) =>
  fetchWithCurl(['--unix-socket', join(to.path, 'sock'), '--data-binary', '@-', 'http://localhost/eval'], { input });

test.each([
  ['"é"', 200, 'text/plain', 'é'],
  ['2.0', 200, 'text/plain', '2'],
  ['9223372036854775807', 200, 'text/plain', '9223372036854775807'],
  ['{b: 2.0, a: [null]}', 200, 'application/json', '{"b":2.0,"a":[null]}'],
  ['null', 200, 'application/json', 'null'],
  ['[a b] | each { {v: $in} }', 200, 'application/x-ndjson', '{"v":"a"}\n{"v":"b"}\n'],
  ['^echo hi', 200, 'application/octet-stream', 'hi\n'],
  ['0x[68 69]', 200, 'application/octet-stream', 'hi'],
  ['.last nothing.here', 204, undefined, ''],
])('POST /eval of %s answers %i %s', async (source, status, type, body) => {
  const answer = await post(source);
  expect([answer.status, answer.headers['content-type'], answer.body]).toEqual([status, type, body]);
});

test('an error is a 500 that names the line and column, and none of our files', async () => {
  for (const source of ['1\n  let a: int = "x"', '1\n  [1] | each { nope }']) {
    const { status, body } = await post(source);
    expect([status, body]).toEqual([500, expect.stringMatching(/^Script evaluation failed:\n.*\[eval:2:16\]/s)]);
    expect(body).not.toMatch(/\.nu|xs-host/);
  }
});

test('a script of 4 MiB runs, and one byte more is refused', async () => {
  const padded = (size: number) => `"${'x'.repeat(size - 4)}"\n7`;
  expect((await post(padded(MAX_SCRIPT_BYTES))).body).toBe('7');
  expect(await post(padded(MAX_SCRIPT_BYTES + 1))).toMatchObject({ status: 413, body: expect.stringMatching(/4 MiB/) });
});

test('xs eval takes a file, standard input or -c, however it was saved, and sees the newest modules', async () => {
  for (const n of [1, 2]) await server.xs(['append', 'xs.module.m'], { input: `export def n [] { ${n} }` });
  const saved = Buffer.from('\ufeffuse m\r\n$"(m n)\r\né"', 'utf16le');
  writeFileSync(join(folder, 'saved.nu'), saved);
  const results = await Promise.all([
    server.xs(['eval', join(folder, 'saved.nu')]),
    server.xs(['eval', '-'], { input: saved }),
    server.xs(['eval', '-c', 'use m; $"(m n)\\né"']),
  ]);
  expect(results.map(({ stdout }) => stdout)).toEqual(['2\né', '2\né', '2\né']);
});

test.each([
  [[], /exactly one script/],
  [['a.nu', '-c', '1'], /exactly one script/],
  [['missing.nu'], /no such file/],
])('xs eval %j fails with a hint', async (args, hint) => {
  expect(await server.xs(['eval', ...args])).toMatchObject({ code: 1, stderr: expect.stringMatching(hint) });
});

test('an error in the middle of a stream keeps the output so far, and fails the command', async () => {
  const source = '1..2 | each { if $in == 2 { error make {msg: midway} }; 1 }';
  const expected = { code: 1, stdout: '1\n', stderr: expect.stringContaining('midway') };
  expect(await server.xs(['eval', '-c', source])).toMatchObject(expected);
});

test("what a script prints goes to the server's log, with control characters spelled out, and not to its result", async () => {
  expect((await post('print "note\\e[2J"; 1')).body).toBe('1');
  await expect.poll(server.stderr).toContain('PRINT eval: note');
  expect(server.stderr()).not.toContain('\x1b');
});

test('a script streams as it goes, and ends when its client does', async () => {
  const client = startXs(['eval', server.path, '-c', '.cat --follow | each { $nu.pid }']);
  await expect.poll(client.stdout).toContain('\n');
  const pid = Number.parseInt(client.stdout(), 10);
  expect(isAlive(pid)).toBe(true);
  client.child.kill();
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test('--plugin and -I work from folders with odd names, and a plugin ends with its script', async () => {
  const odd = join(folder, `a b,[c]'"`);
  const plugin = join(odd, 'nu_plugin_double');
  mkdirSync(odd);
  writeFileSync(join(odd, 'numbers.nu'), 'export const answer = 21');
  writeFileSync(plugin, `#!/bin/sh\nexec "${process.execPath}" "${packagePath('test/nu/double-plugin.cjs')}"\n`);
  chmodSync(plugin, 0o755);
  const other = await serve(['--plugin', plugin, '-I', odd]);
  const { body } = await post('use numbers.nu answer; double $answer', other);
  expect(body).toMatch(/^\[42,\d+\]$/);
  await expect.poll(() => isAlive(JSON.parse(body)[1])).toBe(false);
});

test('scripts run where the temporary folder is long and the runtime folder is missing', async () => {
  const long = join(folder, 'long folder '.repeat(10));
  mkdirSync(long);
  for (const env of [{ TMPDIR: long }, { XDG_RUNTIME_DIR: join(folder, 'missing') }]) {
    expect((await post('1 + 1', await serve([], { env }))).body).toBe('2');
  }
});

test('XS_NU picks the program, and one that is missing or is not Nushell gives a clear error', async () => {
  const missing = await serve([], { env: { XS_NU: join(folder, 'nu') } });
  expect((await post('1', missing)).body).toMatch(/Nushell was not found at .*--nu PATH or XS_NU/);
  expect((await post('1', await serve(['--nu', 'false']))).body).toContain('Nushell exited with code 1');
});
