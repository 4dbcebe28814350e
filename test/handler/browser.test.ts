import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/temp.ts';
import { serve } from './support.ts';

const SITE = fileURLToPath(new URL('../../examples/site/serve.nu', import.meta.url));
const executablePath = [
  ...(process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')]),
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
].find((path) => existsSync(path));

test('in Chromium, a form posts to the store and a second page shows it over SSE', async ({ skip }) => {
  if (!executablePath) {
    console.warn('The browser test is skipped: install Chromium (apt-get install chromium) to run it.');
    skip('Chromium is not installed');
  }
  const server = await serve(['--store', join(tempFolder(), 'store'), SITE]);
  const browser = await chromium.launch({ executablePath, args: ['--no-proxy-server'] });
  onTestFinished(() => browser.close());
  const [writer, wall] = [await browser.newPage(), await browser.newPage()];
  const post = async (name: string, text: string) => {
    await writer.goto(server.url);
    await writer.getByLabel('Name').fill(name);
    await writer.getByLabel('Message').fill(text);
    await Promise.all([writer.waitForEvent('load'), writer.getByRole('button', { name: 'Post' }).click()]);
  };
  const messages = async () => (await wall.locator('#wall li').allTextContents()).map((text) => text.trim());

  await post('Åse', 'before the wall opened');
  await wall.goto(`${server.url}/wall`);
  await expect.poll(messages).toEqual(['Åsebefore the wall opened']);
  await post('<img src=x>', '*live* & <script>document.title = "ran"</script>\n\n1 + 1');
  await expect.poll(messages).toHaveLength(2);

  expect((await messages())[0]).toBe('<img src=x>live & <script>document.title = "ran"</script>\n1 + 1');
  expect(await wall.locator('#wall em').textContent()).toBe('live');
  expect([await wall.title(), await wall.locator('#wall img').count()]).toEqual(['The wall', 0]);
  expect(server.errors()).toEqual([]);
});
