// The Next list: what is in it, marking it issued, its tone, and that nothing pushes it out of sight.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import {
  advance,
  at,
  editedUpdates,
  hold,
  morning,
  nextIsInSight,
  openConsole,
  openTab,
  screenshot,
  sees,
  sharedBrowser,
  until,
} from './harness.js';

const browser = sharedBrowser();

test('an instruction comes into the list, is issued, and is put back', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const next = page.getByRole('region', { name: 'Next' });
  const lines = next.getByRole('list', { name: 'To issue' }).getByRole('listitem');
  const statuses = async () => (await daemon.call('GetState')).instructions.map(({ status }) => status);
  await nextIsInSight(page, 'Nothing is to be issued');
  await hold(daemon, '3027', 'A', '08:25:00');
  await nextIsInSight(page, /Nothing within 20 minutes. The next is due at 08:\d\d, in \d+ min: Hold 3027/);
  await hold(daemon, '1024', 'N', '07:56:00');
  await hold(daemon, '1023', 'A', '07:48:00');
  await nextIsInSight(page, /Hold 1023.*in \d:\d\d/);
  assert.equal(await lines.count(), 2);
  assert.ok(await next.getByText('Hold 3027').isHidden());

  await lines.first().getByRole('button', { name: 'Issued' }).dblclick({ delay: 100 });
  await nextIsInSight(page, 'Hold 1024');
  await sees(next, 'Issued: Hold 1023');
  assert.deepEqual(await statuses(), ['DUE', 'DUE', 'ISSUED']);
  await next.getByRole('button', { name: 'Undo' }).click();
  await nextIsInSight(page, 'Hold 1023');

  await next.getByText('Later: 1 instruction').click();
  await next.getByRole('button', { name: 'Issued: instruction 1' }).click();
  await sees(next, 'Issued: Hold 3027');
  await page.getByRole('button', { name: 'Withdraw all…' }).click();
  await page.getByRole('button', { name: 'Yes, withdraw all' }).click();
  await sees(page.getByRole('status'), 'Withdrawn: 3 instructions. Tell whoever was given the 1 issued.');
  await nextIsInSight(page, /Tell staff.*Hold 3027/);
  await next.getByRole('button', { name: 'Told' }).click();
  await nextIsInSight(page, 'Nothing is to be issued');
});

/** Marks as issued every instruction that is due, and gives the book. */
async function issueAll(daemon) {
  const { instructions } = await daemon.call('GetState');
  const ids = instructions.filter(({ status }) => status === 'DUE').map(({ id }) => id);
  await daemon.call('IssueInstructions', { ids, by: 'Desk 2' });
  return instructions;
}

function prompts(page) {
  return page.getByRole('list', { name: 'Withdrawn after issue' }).getByRole('listitem');
}

test('an issued instruction that is withdrawn by hand prompts until staff are told', async (t) => {
  const daemon = await morning(t);
  await hold(daemon, '1023', 'A', '07:48:00');
  await daemon.call('AcceptPlan', { measures: [{ kind: 'first_come', until: at('07:55:00') }] });
  await issueAll(daemon);
  await hold(daemon, '3027', 'A', '08:25:00');
  const page = await openConsole(t, browser(), daemon);
  await page.getByRole('button', { name: 'Withdraw all…' }).click();
  await page.getByRole('button', { name: 'Yes, withdraw all' }).click();
  await nextIsInSight(page, 'Tell staff that this is withdrawn: Hold 1023 at A');
  assert.equal(await prompts(page).count(), 2, 'nobody was given the third');
  await hold(daemon, '1024', 'N', '07:56:00');
  await sees(page.getByRole('list', { name: 'To issue' }), 'Hold 1024');
  await screenshot(page, 'tell-staff');

  const tab = await openTab(page);
  await sees(prompts(tab), 'Hold 1023');
  await page.getByRole('button', { name: 'Told: instruction 1 ' }).dblclick({ delay: 100 });
  await prompts(tab).filter({ hasText: 'Hold 1023' }).waitFor({ state: 'detached' });
  await page.reload();
  await nextIsInSight(page, /Tell staff.*Let trains go as they are ready/);
  assert.equal(await prompts(page).count(), 1);

  await advance(daemon, page, '07:56:00');
  assert.equal(await prompts(page).count(), 0, 'its period is over');
});

test('so does one that an accepted plan takes back or replaces', async (t) => {
  const daemon = await morning(t);
  await hold(daemon, '1024', 'N', '07:56:00');
  await hold(daemon, '3027', 'A', '08:25:00');
  const [first] = await issueAll(daemon);
  const page = await openConsole(t, browser(), daemon);
  const next = page.getByRole('region', { name: 'Next' });

  await daemon.call('AcceptPlan', { measures: [{ kind: 'withdraw', withdrawn: first.measure }] });
  await nextIsInSight(page, /Tell staff that this is withdrawn: Hold 1024.*in \d/);
  assert.doesNotMatch(await next.textContent(), /Withdraw:/);
  await screenshot(page, 'tell-staff-of-plan');
  await next.getByRole('button', { name: 'Told' }).click();
  await nextIsInSight(page, 'Nothing is to be issued');
  const order = (await daemon.call('GetState')).instructions.at(-1);
  assert.equal(order.measure.kind, 'withdraw');
  assert.ok(order.issued, 'every console knows that staff were told');

  await hold(daemon, '3027', 'A', '08:26:00');
  await nextIsInSight(page, /Tell staff that this is withdrawn: Hold 3027.*08:25/);
  await issueAll(daemon);
  await nextIsInSight(page, 'Nothing is to be issued');
});

test('the tone is off until it is asked for, and then sounds once for each instruction', async (t) => {
  const daemon = await morning(t);
  const init = () => {
    const { start } = OscillatorNode.prototype;
    window.notes = 0;
    OscillatorNode.prototype.start = function (when) {
      window.notes += 1;
      start.call(this, when);
    };
  };
  const page = await openConsole(t, browser(), daemon, { init });
  const tones = () => page.evaluate(() => window.notes / 2);
  await hold(daemon, '1023', 'A', '07:48:00');
  await hold(daemon, '1024', 'N', '07:56:00');
  await advance(daemon, page, '07:45:00');
  await nextIsInSight(page, /Hold 1023.*! in/);
  assert.equal(await tones(), 0);

  await page.getByLabel('Tone').check();
  await until('the tone has been tried', async () => (await tones()) === 1);
  await page.reload();
  await page.getByRole('checkbox', { name: 'Tone', checked: true }).waitFor();
  await page.getByRole('tab', { name: 'Alerts' }).click();
  await page.getByText('Silent until').waitFor({ state: 'detached' });
  const before = await tones();
  await advance(daemon, page, '07:46:00');
  assert.equal(await tones(), before);
  await advance(daemon, page, '07:50:00');
  await until('the tone has sounded', async () => (await tones()) > before);
  await advance(daemon, page, '07:51:00');
  assert.equal(await tones(), before + 1);
});

test('banners, prompts, long texts and open folds leave the next instruction in sight', async (t) => {
  const daemon = await morning(t);
  await hold(daemon, '1023', 'A', '07:48:00');
  await daemon.call('ReportIncident', { kind: 'TRACK_BLOCKED', station: 'F', track: '1' });
  const init = editedUpdates(({ state }) => {
    if (!state) return;
    const words = (times) => '<b>A long text</b> that goes on. '.repeat(times);
    const [entry] = state.instructions;
    const statuses = ['ISSUED', 'DONE', 'MISSED', 'WITHDRAWN', 'LAPSED', ...Array(30).fill('DUE')];
    state.instructions = statuses.map((status, index) => {
      const measure = { ...entry.measure, text: `Number ${index + 1}. ${words(status === 'DUE' ? 8 : 1)}` };
      return { ...entry, id: String(index), status, measure };
    });
    state.next = state.instructions.slice(5, 20).map(({ id }) => id);
    state.deviation_summary = words(4);
    state.deviations = Array(19).fill(words(2));
    state.feed.fault = words(40);
    const overrunning = { ...state.incidents[0], overrun: true, description: words(8) };
    state.incidents = ['a', 'b', 'c', 'd', 'e'].map((id) => ({ ...overrunning, id }));
  });
  const page = await openConsole(t, browser(), daemon, { init });
  const next = page.getByRole('region', { name: 'Next' });
  await nextIsInSight(page, 'Number 6. <b>');
  await screenshot(page, 'crowded');
  for (const summary of await next.locator('summary').all()) await summary.click();
  await next.getByRole('button', { name: 'Issued: instruction 20' }).click();
  await sees(page.getByRole('status'), 'Not marked as issued');
  await page.getByRole('button', { name: 'Revise…' }).first().click();
  await page.getByRole('button', { name: 'Save', exact: true }).scrollIntoViewIfNeeded();
  await nextIsInSight(page, 'Number 6. <b>');
  await screenshot(page, 'crowded-and-open');
});
