// What a dispatcher does from the console, on a daemon whose feed the test controls.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { CAUSES } from '../../src/console/causes.js';
import { heartbeat, morning, openConsole, painted, sees, sharedBrowser, signIn } from './harness.js';

const browser = sharedBrowser();

const HELD = { id: 'held', kind: 'TRAIN_HELD', train: '1020', station: 'D', duration_s: 1800 };

test('an incident is reported, revised and cleared', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const [form, list] = [
    page.getByRole('form', { name: 'Incident' }),
    page.getByRole('list', { name: 'Incidents' }),
  ];
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await page.getByRole('button', { name: 'Report an incident' }).click();
  await form.getByLabel('From', { exact: true }).selectOption('C');
  await form.getByLabel('To', { exact: true }).selectOption('D');
  // Until the next frame the boxes are those of the section before, where this one is not ticked.
  await painted(page);
  await form.getByLabel('down inner').uncheck();
  await form.getByLabel('Start', { exact: true }).fill('7:50');
  await form.getByLabel('Likely minutes').fill('20');
  await form.getByLabel('At most').fill('45');
  await form.getByLabel('Note').fill('Broken rail');
  await form.getByRole('button', { name: 'Report' }).click();
  await sees(list, /down outer line: blocked.*08:10[^]*Broken rail[^]*20 min to 45 min/);

  await list.getByRole('button', { name: 'Revise' }).click();
  await form.getByLabel('Likely minutes').fill('30');
  await form.getByRole('button', { name: 'Save' }).click();
  await sees(list, /down outer line: blocked.*08:20/);
  assert.equal((await daemon.call('GetState')).incidents.length, 1);

  await list.getByRole('button', { name: 'Clear' }).click();
  await list.getByRole('button', { name: 'Yes, clear it' }).click();
  await page.getByText('None is in force').waitFor();
});

test('the causes on offer are those that the daemon has figures for', () => {
  const table = readFileSync(new URL('../../config/durations.toml', import.meta.url), 'utf8');
  assert.deepEqual(
    CAUSES,
    [...table.matchAll(/^"?([^"#\n]+?)"? = \[/gm)].map(([, cause]) => cause),
  );
});

test('an incident with a cause and no duration is estimated, and keeps its cause when revised', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const form = page.getByRole('form', { name: 'Incident' });
  const list = page.getByRole('list', { name: 'Incidents' });
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await page.getByRole('button', { name: 'Report an incident' }).click();
  await form.getByLabel('Cause').fill('police action');
  await form.getByPlaceholder('going by the cause').waitFor();
  await form.getByRole('button', { name: 'Report' }).click();
  await sees(list, /08:07[^]*Cause: police action[^]*Estimated from its cause to last 26 min/);

  await list.getByRole('button', { name: 'Revise' }).click();
  await form.getByLabel('Likely minutes').fill('10');
  await form.getByRole('button', { name: 'Save' }).click();
  await sees(list, /07:51[^]*Cause: police action[^]*for 10 min/);
});

test('one suspected incident is confirmed, and another dismissed', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const cards = page.getByRole('list', { name: 'Incidents' }).getByRole('listitem');
  // Each sets out from its end of the line, and is not heard of again.
  await daemon.publish([
    { ...heartbeat('07:47:00'), kind: 'DEPARTURE', train: '1023', station: 'A' },
    { ...heartbeat('07:52:15'), kind: 'DEPARTURE', train: '1024', station: 'N' },
    heartbeat('08:05:00'),
  ]);
  await page.getByRole('tab', { name: 'Incidents' }).click();
  const [first, second] = ['1023', '1024'].map((number) => cards.filter({ hasText: number }));
  await sees(first, 'Suspected');
  await second.getByRole('button', { name: 'Dismiss' }).click();
  await second.waitFor({ state: 'detached' });
  await first.getByRole('button', { name: 'Confirm' }).click();
  await first.getByRole('button', { name: 'Clear' }).waitFor();
  const { incidents } = await daemon.call('GetState');
  assert.deepEqual(
    incidents.map(({ train, suspected }) => [train, suspected]),
    [['1023', false]],
  );
});

test("the daemon's refusal is shown, and the form keeps what was typed", async (t) => {
  const page = await openConsole(t, browser(), await morning(t));
  const form = page.getByRole('form', { name: 'Incident' });
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await page.getByRole('button', { name: 'Report an incident' }).click();
  await form.getByLabel('What').selectOption('Train held');
  await form.getByLabel('Train', { exact: true }).fill('9999');
  await page.keyboard.press('Enter');
  await sees(page.getByRole('status'), /Not reported.*9999/);
  assert.equal(await form.getByLabel('Train', { exact: true }).inputValue(), '9999');
});

test("a dispatcher's own measure is costed, and then accepted", async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await page.getByLabel('Train or station').fill('3025');
  await page.keyboard.press('Enter');
  await page.getByRole('button', { name: 'Try a measure' }).click();
  await page.getByLabel('Until').fill('08:06');
  await page.keyboard.press('Enter');
  await sees(
    page.getByRole('region', { name: 'Outcome' }),
    /Costs [\d.,]+ passenger-hours[^]*Hold 3025 at A.*08:06/,
  );
  await sees(page.locator('#previewing'), 'your measures');
  assert.equal((await daemon.call('GetState')).accepted, undefined);

  await page.getByRole('button', { name: 'Accept these' }).click();
  await sees(page.getByRole('region', { name: 'Instructions in force' }), 'Hold 3025 at A');
  await page.getByRole('tab', { name: 'Train' }).click();
  await sees(page.locator('#whereabouts'), /Leaves A at 08:06, \d min late/);
  await sees(page.getByRole('list', { name: 'Causes' }), '3025');
});

test('a proposal is rejected, with a reason', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await daemon.call('ReportIncident', HELD);
  await page.getByRole('button', { name: 'Reject…' }).click();
  await page.getByLabel('Why is proposal').fill('No crew for it');
  await page.keyboard.press('Enter');
  await sees(page.getByRole('tabpanel'), /No proposal[^]*No crew for it/);
});

test("a token is asked for, and a viewer's cannot decide", async (t) => {
  const [viewer, dispatcher] = ['viewer-token-for-tests', 'dispatcher-token-for-tests'];
  const daemon = await morning(t, {
    env: { POINTSMAN_TOKENS: `viewer Wall ${viewer}; dispatcher Desk ${dispatcher}` },
  });
  const page = await openConsole(t, browser(), daemon);
  await signIn(page, 'not-one-of-the-tokens');
  await page.getByText('That token was refused').waitFor();
  await signIn(page, viewer);
  await sees(page.locator('#health'), 'Live');
  await page.reload();
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await page.getByRole('button', { name: 'Report an incident' }).click();
  await page.getByRole('button', { name: 'Report', exact: true }).click();
  await sees(page.getByRole('status'), "Your token is a viewer's");

  await page.getByRole('button', { name: 'Keys and settings' }).click();
  await page.getByRole('button', { name: 'Use another token' }).click();
  // The console reconnects with a new token, and ignores a click until it has.
  await signIn(page, dispatcher);
  await painted(page);
  await sees(page.locator('#health'), 'Live');
  await page.getByRole('button', { name: 'Report', exact: true }).click();
  await sees(page.getByRole('list', { name: 'Incidents' }), 'blocked');
});
