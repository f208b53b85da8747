// Handing over: the sheet of instructions and the shift log, on the screen, on paper and as CSV.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { hold, morning, openConsole, screenshot, sees, sharedBrowser, signIn } from './harness.js';

const browser = sharedBrowser();

test("a train's instructions stay current, and are printed alone", async (t) => {
  const daemon = await morning(t);
  // As on a page that is served over plain HTTP from another machine.
  const init = () => {
    delete Navigator.prototype.clipboard;
    addEventListener('copy', () => (window.copied = String(getSelection())));
  };
  const page = await openConsole(t, browser(), daemon, { init });
  const sheet = page.locator('#sheet');
  await hold(daemon, '1024', 'N', '07:56:00');
  await sees(page.getByRole('region', { name: 'Next' }), 'Hold 1024');
  await page.keyboard.press('h');
  await sees(sheet, 'Hold 1024');
  await page.getByLabel('Train', { exact: true }).fill('9999');
  await sees(page.locator('.printable .bad'), '9999');
  await page.getByLabel('Train', { exact: true }).fill('1023');
  await sees(sheet, '1023');
  await hold(daemon, '1023', 'A', '07:48:00');
  await sees(sheet, 'Hold 1023');
  const text = (await sheet.textContent()).trim();
  assert.doesNotMatch(text, /1024/);

  await page.getByRole('button', { name: 'Copy' }).click();
  await sees(page.getByRole('status'), 'The instructions are copied');
  assert.equal(await page.evaluate(() => window.copied.trim()), text);
  await page.emulateMedia({ media: 'print' });
  assert.equal((await page.locator('body').innerText()).trim(), text);
});

test('the shift log keeps what was typed as text, and its CSV is fetched with the token', async (t) => {
  const token = 'dispatcher-token-for-tests';
  const daemon = await morning(t, { env: { POINTSMAN_TOKENS: `dispatcher Desk ${token}` } });
  const page = await openConsole(t, browser(), daemon);
  await signIn(page, token);
  await sees(page.locator('#health'), 'Live');
  await page.getByRole('button', { name: 'Hand over' }).click();
  await page.getByRole('button', { name: 'Shift log' }).click();
  await page.getByText('Nothing was done').waitFor();

  const note = '<b>Rail</b>, "broken" 府中';
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await page.getByRole('button', { name: 'Report an incident' }).click();
  await page.getByLabel('Note').fill(note);
  await page.keyboard.press('Enter');
  const row = page
    .getByRole('table', { name: 'Shift log' })
    .getByRole('row')
    .filter({ hasText: 'Deskreported' });
  await sees(row, note);

  const started = page.waitForEvent('download');
  await page.getByRole('button', { name: 'Download CSV' }).click();
  const download = await started;
  assert.equal(download.suggestedFilename(), 'shift-log-2026-07-02.csv');
  assert.ok(readFileSync(await download.path(), 'utf8').includes(note.replaceAll('"', '""')));
  await page.emulateMedia({ media: 'print' });
  assert.match(await page.locator('body').innerText(), /^Shift log of Model line/);
  await screenshot(page, 'printed-log');
});
