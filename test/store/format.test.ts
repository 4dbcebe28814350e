import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serve } from '../support/server.ts';
import { tempFolder } from '../support/temp.ts';

// The fixture stands for users' stores. Never make it anew: add another for a new format.
test('a store of format 1 opens whole', async () => {
  const fixture = new URL('../fixtures/format-1/', import.meta.url);
  const path = join(tempFolder(), 'store');
  cpSync(new URL('store', fixture), path, { recursive: true });
  const server = await serve([], { path });

  const lines = readFileSync(new URL('frames.jsonl', fixture), 'utf8').trimEnd().split('\n');
  const stored = (await server.xs(['cat'])).stdout.split('\n');
  expect(stored.filter((line) => lines.includes(line) || line.includes('"expired"'))).toEqual(lines);
  const [note, lost, large] = await server.frames('note,note.*,large');
  const contents = await Promise.all([note, lost, large].map((frame) => server.client.content(frame?.hash as string)));
  expect(contents.map(({ bytes }) => String(bytes))).toEqual([
    'in its file\r\n',
    'only in the database',
    String(Buffer.alloc(70_000, '0123456789\n')),
  ]);
  expect(await server.client.effects(note?.id as string)).toEqual([lost]);
  expect((await server.xs(['verify'])).code).toBe(0);

  await server.waitForFrame('xs.action.double.active');
  await server.client.append({ topic: 'double.call', meta: '{"n":21}' });
  expect((await server.waitForFrame('double.response')).meta).toContain('"n":42');
});
