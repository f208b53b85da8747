// No incident ends unseen, and none is entered twice by mistake.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { advance, morning, openConsole, painted, screenshot, sees, sharedBrowser } from './harness.js';

const browser = sharedBrowser();

const BLOCKED = { id: 'first', kind: 'LINE_BLOCKED', station: 'M', to_station: 'N', duration_s: 1200 };

test('a blockage that is entered twice becomes a revision of the first', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const form = page.getByRole('form', { name: 'Incident' });
  const offer = page.getByRole('group', { name: 'Already reported' });
  const cards = page.getByRole('list', { name: 'Incidents' }).getByRole('listitem');
  const enter = async (from, to) => {
    await page.getByRole('button', { name: 'Report an incident' }).click();
    await form.getByLabel('From', { exact: true }).selectOption(from);
    await form.getByLabel('To', { exact: true }).selectOption(to);
    await painted(page);
    await form.getByLabel('Likely minutes').fill('30');
    await page.keyboard.press('Enter');
  };
  await daemon.call('ReportIncident', { ...BLOCKED, note: 'Broken rail' });
  await advance(daemon, page, '07:46:00');
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await sees(cards, 'It ends by itself at 08:01');

  await enter('M', 'N');
  await sees(offer, 'This is reported already');
  await screenshot(page, 'repeat');
  await offer.getByRole('button', { name: 'Revise the first' }).click();
  await sees(form, 'it no longer ends by itself');
  await form.getByRole('button', { name: 'Save' }).click();
  await sees(cards, /Broken rail.*From 07:41, for 35 min.*until it is cleared/);
  const { incidents } = await daemon.call('GetState');
  assert.deepEqual(
    incidents.map(({ id, until_cleared }) => [id, until_cleared]),
    [['first', true]],
  );

  // The other line is another incident.
  await enter('N', 'M');
  await cards.nth(1).waitFor();
  await enter('N', 'M');
  await offer.getByRole('button', { name: 'Report a second' }).click();
  await cards.nth(2).waitFor();
});

test('one that ends by itself says so, and one that is past its estimate is cleared from any tab', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const prompt = page.getByRole('region', { name: 'Incidents past their estimate' });
  const track = { kind: 'TRACK_BLOCKED', station: 'F', track: '1', duration_s: 300 };
  await daemon.call('ReportIncident', track);
  await daemon.call('ReportIncident', { ...BLOCKED, duration_s: 300, until_cleared: true });
  await advance(daemon, page, '07:47:00');
  await page.getByRole('tab', { name: 'Alerts' }).click();
  await sees(page.getByRole('list', { name: 'Open alerts' }), 'Incident ended.');
  await sees(prompt, 'Past its estimate of 07:46');
  await prompt.getByRole('button', { name: 'Clear' }).click();
  await prompt.getByRole('button', { name: 'Yes, clear it' }).click();
  await sees(page.getByRole('list', { name: 'Resolved alerts' }), 'Past its estimate.');
  assert.deepEqual((await daemon.call('GetState')).incidents, []);
});
