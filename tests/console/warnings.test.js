// What a plan does to crews and to trains with no passengers.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import {
  editedUpdates,
  modelLine,
  morning,
  openConsole,
  screenshot,
  sees,
  sharedBrowser,
} from './harness.js';

const browser = sharedBrowser();

const HELD = { id: 'held', kind: 'TRAIN_HELD', train: '1020', station: 'D', duration_s: 1800 };

/** Passes the plan in each answer to a call through `edit`. */
function editPlan(page, name, edit) {
  return page.route(`**/v1/${name}`, async (route) => {
    const json = await (await route.fetch()).json();
    edit(json.plan);
    await route.fulfill({ json });
  });
}

test("a plan's warnings are on its card and above Accept, and a new one needs confirming", async (t) => {
  const daemon = await morning(t);
  const init = editedUpdates(({ proposal }) => {
    for (const plan of proposal?.plans ?? [])
      plan.warnings = ['Crew 7 is stranded at F.', 'Duty 9 overruns.'];
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await daemon.call('ReportIncident', HELD);
  const { id } = await daemon.finalProposal();
  await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await sees(page.locator('button.plan'), 'Crew 7 is stranded at F. And 1 more warning.');
  await page.keyboard.press('1');
  await sees(page.getByRole('list', { name: 'Warnings' }), /Crew 7.*Duty 9/);
  await screenshot(page, 'warnings');

  await editPlan(page, 'PreviewPlan', (plan) =>
    plan.warnings.push('One.', 'Two.', 'Crew 8 is stranded at M.'),
  );
  await page.getByRole('button', { name: 'Accept plan 1' }).click();
  await sees(page.getByRole('group', { name: 'Recheck' }), /new warning.*Crew 8/);
  assert.equal((await daemon.call('GetState')).accepted, undefined);
});

test('What if shows warnings, and the parts for crews and freight only if they are not zero', async (t) => {
  const railway = modelLine(t);
  writeFileSync(join(railway, 'crews.csv'), 'duty,train,ends_by\nD1,3027,09:00\n');
  const page = await openConsole(t, browser(), await morning(t, { railway }));
  const parts = page.getByRole('table', { name: 'Loss by part' });
  const tryHold = async (number, until) => {
    await page.getByLabel('Train or station').fill(number);
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Try a measure' }).click();
    await page.getByRole('textbox', { name: 'Until' }).fill(until);
    await page.keyboard.press('Enter');
  };
  await tryHold('3025', '08:06');
  await sees(parts, 'Expected loss');
  assert.doesNotMatch(await parts.textContent(), /Crews|Freight/);

  await tryHold('3027', '08:45');
  await sees(page.getByRole('list', { name: 'Warnings' }), /^Duty D1 overruns by \d+ min\.$/);
  await sees(parts, /Crews\d/);
  await screenshot(page, 'overrun');

  await editPlan(page, 'WhatIf', (plan) => (plan.appraisal.parts.other_trains = 7200));
  await page.getByRole('button', { name: 'Work out again' }).click();
  await sees(parts, 'Freight and empty stock2');
});
