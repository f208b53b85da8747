// The console never passes off an old picture as a live one, and recovers without a reload.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { heartbeat, morning, openConsole, sees, sharedBrowser } from './harness.js';

const browser = sharedBrowser();

test('a restart of the daemon is shown, and survived', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const incidents = page.getByRole('list', { name: 'Incidents' });
  await daemon.call('ReportIncident', { kind: 'TRACK_BLOCKED', station: 'F', track: '1', note: 'Before' });
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await sees(incidents, 'Before');

  await daemon.stop();
  await sees(page.getByRole('alert'), /Connection lost.*frozen at 07:4/);
  assert.match(await page.title(), /No connection/);
  assert.ok(await incidents.getByRole('button', { name: 'Clear' }).isDisabled());

  await daemon.start();
  await sees(page.locator('#health'), 'Live');
  assert.equal(await page.getByRole('alert').textContent(), '');
  await daemon.call('ReportIncident', { kind: 'TRACK_BLOCKED', station: 'M', track: '1', note: 'After' });
  await sees(incidents, /Before[^]*After/);
});

test('a daemon that hangs with the connection open counts as lost', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await sees(page.locator('#health'), 'Live');
  daemon.signal('SIGSTOP');
  await sees(page.getByRole('alert'), 'Connection lost');
  daemon.signal('SIGCONT');
  await sees(page.locator('#health'), 'Live');
});

test('a stale feed is shown until it speaks again', async (t) => {
  const daemon = await morning(t, { args: ['--set', 'forecast.stale_after_s=3'] });
  const page = await openConsole(t, browser(), daemon);
  await sees(page.getByRole('alert'), 'The feed is stale. No report since 07:41:00');
  assert.notEqual(
    await page.locator('#diagram').evaluate((canvas) => getComputedStyle(canvas).filter),
    'none',
  );
  await daemon.publish(heartbeat('07:42:00'));
  await sees(page.locator('#health'), 'Live');
});
