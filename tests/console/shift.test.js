// A whole incident, worked at one desk on a small screen. The next instruction is in sight throughout.
// With SCREENSHOTS set to a folder, a picture of each step is saved there.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import {
  advance,
  heartbeat,
  morning,
  nextIsInSight,
  openConsole,
  painted,
  screenshot,
  sees,
  sharedBrowser,
  until,
} from './harness.js';

const browser = sharedBrowser();

test('an incident is worked from its report to the handover', async (t) => {
  // On a busy machine, a second's search may find no plan of more than one instruction.
  const daemon = await morning(t, { args: ['--time-limit', '5s'] });
  const page = await openConsole(t, browser(), daemon, {
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await page.evaluate(() => localStorage.setItem('pointsman.name', 'Desk 1'));
  const state = () => daemon.call('GetState');
  const press = (name, scope = page) => scope.getByRole('button', { name }).click();
  const openTab = (name) => page.getByRole('tab', { name }).click();
  const next = page.getByRole('region', { name: 'Next' });
  const prompt = page.getByRole('region', { name: 'Incidents past their estimate' });
  const book = page.getByRole('region', { name: 'Instructions in force' });
  let pictures = 0;

  /** Checks that what the daemon has as the next instruction is in sight, and takes a picture. */
  async function look(name) {
    const { instructions, next: ids } = await state();
    const due = instructions.filter(({ status }) => status === 'DUE');
    due.sort((a, b) => Date.parse(a.measure.deadline) - Date.parse(b.measure.deadline));
    const first = due.find(({ id }) => id === ids[0]) ?? due[0];
    await nextIsInSight(page, first?.measure.text ?? 'Nothing is to be issued');
    pictures += 1;
    await screenshot(page, `shift-${String(pictures).padStart(2, '0')}-${name}`);
  }

  /** Accepts a hold of the dispatcher's own. */
  async function holdTrain(number, time) {
    await page.getByLabel('Train or station').fill(number);
    await page.keyboard.press('Enter');
    await press('Try a measure');
    await page.getByLabel('Until').fill(time);
    await page.keyboard.press('Enter');
    await sees(page.getByRole('region', { name: 'Outcome' }), 'What comes of them');
    await look(`what-if-${number}`);
    await press('Accept these');
    await sees(book, `Hold ${number}`);
    const { instructions } = await state();
    return instructions.findLastIndex(({ measure }) => measure.train === number) + 1;
  }

  await t.test('enter', async () => {
    await look('quiet');
    const form = page.getByRole('form', { name: 'Incident' });
    await openTab('Incidents');
    await press('Report an incident');
    await form.getByLabel('From', { exact: true }).selectOption('M');
    await form.getByLabel('To', { exact: true }).selectOption('N');
    await painted(page);
    await form.getByLabel('Likely minutes').fill('25');
    await form.getByLabel('Note').fill('Broken rail');
    await look('form');
    await press('Report', form);
    await sees(page.getByRole('list', { name: 'Incidents' }), 'It lasts until it is cleared');
    const [{ until_cleared, by }] = (await state()).incidents;
    assert.deepEqual({ until_cleared, by }, { until_cleared: true, by: 'Desk 1' });
    await look('entered');
  });

  await t.test('accept in part', async () => {
    const { id, plans } = await daemon.finalProposal();
    const { measures } = plans[0];
    assert.ok(measures.length > 1, 'the plan has a part to leave out');
    await openTab('Plans');
    await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
    await press(/^Plan 1/);
    await look('plan');
    const spared = measures.findLastIndex(({ essential }) => !essential);
    await page.getByLabel(`Include ${spared + 1}`, { exact: true }).uncheck();
    const share = `${measures.length - 1} of ${measures.length}`;
    await sees(page.locator('#part'), `${share}: loses`);
    await sees(page.locator('#previewing'), 'part of plan 1');
    await look('part');
    await press(`Accept ${share}`);
    await sees(book, 'Last accepted by Desk 1');
    assert.deepEqual(
      (await state()).instructions.map(({ measure }) => measure.text).sort(),
      measures
        .filter((_, position) => position !== spared)
        .map(({ text }) => text)
        .sort(),
    );
    await look('accepted');
  });

  let forgotten;
  let lasting;
  await t.test('issue', async () => {
    forgotten = await holdTrain('1023', '07:50');
    lasting = await holdTrain('3027', '08:25');
    const { instructions, next: ids } = await state();
    const toIssue = ids.filter((id) => id !== instructions[forgotten - 1].id);
    assert.ok(toIssue.length > 0, 'the plan has something to issue soon');
    for (const id of toIssue) {
      const line = next.locator(`[data-instruction="${id}"]`);
      await press('Issued', line);
      await line.waitFor({ state: 'detached' });
      await sees(book.locator(`[data-instruction="${id}"]`), 'Issued by Desk 1');
    }
    await look('issued');
  });

  await t.test('miss one', async () => {
    await advance(daemon, page, '07:46:40');
    await sees(next.getByRole('listitem'), /Hold 1023.*overdue/);
    await look('overdue');
    await daemon.publish({ ...heartbeat('07:47:00'), kind: 'DEPARTURE', train: '1023', station: 'A' });
    await advance(daemon, page, '07:48:00');
    await sees(book.getByRole('listitem'), /Hold 1023.*Never issued.*Missed/);
    await sees(next, (await state()).deviation_summary);
    assert.ok(await next.getByRole('list', { name: 'Deviations' }).isHidden());
    await look('missed');
  });

  await t.test('extend', async () => {
    await openTab('Alerts');
    await advance(daemon, page, '07:57:00');
    await advance(daemon, page, '08:07:00');
    await sees(prompt, 'Past its estimate of 08:06');
    await look('overrun');
    await press('Extend 15 min', prompt);
    await prompt.getByText('Past its estimate').waitFor({ state: 'detached' });
    const { estimated_end, note } = (await state()).incidents.find(({ kind }) => kind === 'LINE_BLOCKED');
    assert.match(estimated_end, /T23:22:/);
    assert.equal(note, 'Broken rail');
    await look('extended');
  });

  await t.test('withdraw', async () => {
    await openTab('Plans');
    await press(new RegExp(`^Withdraw instruction ${lasting}$`));
    await look('withdrawing');
    await press('Yes, withdraw it');
    await sees(book.getByRole('listitem'), /Hold 3027.*Withdrawn/);
    await look('withdrawn');
  });

  await t.test('clear', async () => {
    const card = page.getByRole('listitem').filter({ hasText: 'Broken rail' });
    await openTab('Incidents');
    await press('Clear', card);
    await look('clearing');
    await press('Yes, clear it');
    await card.waitFor({ state: 'detached' });
    await look('cleared');
  });

  await t.test('hand over', async () => {
    await press('Hand over');
    await page.getByLabel('Station', { exact: true }).selectOption('M');
    const sheet = await until('the sheet for M is shown', async () => {
      const { text } = await daemon.call('GetInstructions', { station: 'M' });
      return (await page.locator('#sheet').textContent()) === text && text;
    });
    await press('Copy');
    await sees(page.getByRole('status'), 'copied');
    assert.equal(await page.evaluate(() => navigator.clipboard.readText()), sheet);
    await look('sheet');

    await press('Shift log');
    const rows = page.getByRole('table', { name: 'Shift log' }).getByRole('row');
    for (const action of ['reported', 'accepted', 'issued', 'revised', 'withdrawn', 'cleared']) {
      await sees(rows, `Desk 1${action}`);
    }
    await sees(rows, /missed.*Hold 1023/);
    await look('log');
    const download = page.waitForEvent('download');
    await press('Download CSV');
    assert.match(readFileSync(await (await download).path(), 'utf8'), /Desk 1,cleared/);
  });
});
