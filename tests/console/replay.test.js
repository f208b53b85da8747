// The controls of a recording, on a made-up one.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { Daemon, DATE, heartbeat, openConsole, sees, sharedBrowser, temporaryFolder } from './harness.js';

const browser = sharedBrowser();

test('a recording is played, paused, sped up, and wound both ways', async (t) => {
  const recording = join(temporaryFolder(t), 'events.jsonl');
  const minutes = Array.from({ length: 60 }, (_, minute) => `07:${String(minute).padStart(2, '0')}:00`);
  writeFileSync(recording, minutes.map((time) => `${JSON.stringify(heartbeat(time))}\n`).join(''));
  const pace = ['--speed', '1', '--from', '07:10', '--paused', '--no-plans'];
  const daemon = await Daemon.run(t, ['replay', 'model-line', recording, '--date', DATE, ...pace]);
  const page = await openConsole(t, browser(), daemon);
  const [clock, slider] = [page.locator('#clock'), page.getByRole('slider')];
  await sees(page.locator('#health'), 'Replay');
  await sees(clock, '07:10:00');

  await slider.fill(String(7 * 3600 + 40 * 60));
  await sees(clock, '07:40:00');
  await slider.press('ArrowLeft');
  await sees(clock, '07:39:00');

  await page.getByLabel('Speed').selectOption('30');
  await page.getByRole('button', { name: 'Play' }).click();
  await sees(clock, /07:4\d/);
  await page.getByRole('button', { name: 'Pause' }).click();
  await page.getByRole('button', { name: 'Play' }).waitFor();
  const { replay } = await daemon.call('GetState');
  assert.deepEqual([replay.speed, replay.paused], [30, true]);
});
