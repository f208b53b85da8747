// Accepting a plan: in part, across a renewal, and after a recheck that has changed it.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { changesThatMatter } from '../../src/console/recheck.js';
import { renewedPlan } from '../../src/console/renewal.js';
import { hours } from '../../src/console/words.js';
import {
  advance,
  at,
  editedUpdates,
  hold,
  morning,
  openConsole,
  painted,
  picture,
  screenshot,
  sees,
  sharedBrowser,
  until,
} from './harness.js';

const browser = sharedBrowser();

const BLOCKED = { id: 'blocked', kind: 'LINE_BLOCKED', station: 'M', to_station: 'N', duration_s: 1500 };
const tokyo = new Intl.DateTimeFormat('en-GB', { timeZone: 'Asia/Tokyo', timeStyle: 'medium' });

/** A console with the first plan for a blockage selected. `spared` is an instruction that it can do without. */
async function reading(t, blockage = BLOCKED) {
  // On a busy machine, a second's search may find no plan of more than one instruction.
  const daemon = await morning(t, { args: ['--time-limit', '5s'] });
  const page = await openConsole(t, browser(), daemon);
  await daemon.call('ReportIncident', blockage);
  const { id, plans } = await daemon.finalProposal();
  const { measures } = plans[0];
  assert.ok(measures.length > 1, 'the plan has a part to leave out');
  await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await page.keyboard.press('1');
  const spared = measures.findLastIndex(({ essential }) => !essential);
  const tick = (position) => page.getByLabel(`Include ${position + 1}`, { exact: true });
  return { daemon, page, id, measures, spared, tick };
}

test('a part is costed and drawn as it is ticked, and a late answer is ignored', async (t) => {
  const { daemon, page, id, measures, spared, tick } = await reading(t);
  await page.locator('#diagram').press('ArrowRight');
  const whole = await picture(page);
  const held = [];
  await page.route('**/v1/PreviewPlan', (route) => held.push(route));
  await tick(spared).uncheck();
  await until('the first question is asked', () => held.length === 1);
  await tick(spared).check();
  await tick(0).uncheck();
  await sees(page.locator('#part'), 'Working out');
  await until('the last is asked', () => held.at(-1).request().postDataJSON().declined.join() === '0');

  const { plan, obstacle } = await daemon.call('PreviewPlan', { proposal_id: id, declined: [0] });
  const expected = plan ? `loses ${hours(plan.loss)} ` : obstacle;
  await held.pop().continue();
  await sees(page.locator('#part'), expected);
  assert.notEqual(await picture(page), whole);
  for (const route of held) {
    const answered = page.waitForEvent('requestfinished', (request) => request === route.request());
    await route.fulfill({ json: { obstacle: 'a late answer', expired: [] } });
    await answered;
  }
  await painted(page);
  await sees(page.locator('#part'), expected);

  for (const position of measures.keys()) await tick(position).uncheck();
  await sees(page.locator('#part'), 'No instruction is left');
  assert.ok(await page.getByRole('button', { name: 'Accept 0 of' }).isDisabled());
});

test('a renewal keeps the selection and the ticks, and a different proposal waits to be asked for', async (t) => {
  // Far enough ahead for every instruction to outlast the renewal.
  const later = { ...BLOCKED, start: at('08:10:00') };
  const { daemon, page, id, measures, spared, tick } = await reading(t, later);
  await tick(spared).uncheck();
  await page.evaluate(() => {
    const notice = () => (window.hasOffered ||= Boolean(document.querySelector('.newer')));
    new MutationObserver(notice).observe(document.body, { childList: true, subtree: true });
  });
  await advance(daemon, page, '07:46:30');
  const renewal = await daemon.finalProposal(id);
  assert.ok(renewal.renews > 0, 'the daemon has renewed it');
  const heading = page.getByRole('heading', { name: `Proposal ${renewal.id} ` });
  await heading.waitFor();
  const order = ({ kind, train, station }) => `${kind} ${train} ${station}`;
  const position = renewal.plans[0].measures.map(order).lastIndexOf(order(measures[spared]));
  assert.equal(await tick(position).isChecked(), false);
  await sees(page.locator('#part'), `${measures.length - 1} of ${measures.length}: `);
  assert.equal(await page.evaluate(() => window.hasOffered), false);

  await daemon.call('ReportIncident', { ...BLOCKED, id: 'other', station: 'C', to_station: 'D' });
  await page.getByRole('button', { name: 'Show newer' }).waitFor();
  await sees(page.locator('#previewing'), 'part of plan 1');
  await page.getByRole('button', { name: 'Show newer' }).click();
  await sees(page.getByRole('region', { name: 'Proposal' }), 'C–D');
});

test('ticks follow their measures when a renewal lists them in another order', () => {
  const [a, b] = ['1', '2'].map((train) => ({ kind: 'hold', train, station: 'A', until: at('08:00:00') }));
  const retimed = { ...b, until: at('08:05:00') };
  const older = {
    id: 4,
    renews: 3,
    plans: [[a, b], [b]].map((measures, index) => ({ rank: index + 1, measures })),
  };
  const plans = [[b, a], [retimed]].map((measures, index) => ({ rank: index + 1, measures }));
  assert.deepEqual(renewedPlan({ id: 6, renews: 3, plans }, older, older.plans[0]).positions, [1, 0]);
  assert.equal(renewedPlan({ id: 6, renews: 3, plans }, older, older.plans[1]), undefined);
  assert.equal(renewedPlan({ id: 6, renews: 5, plans }, older, older.plans[0]), undefined);
});

test('an expired instruction drops out, and that is confirmed before the rest counts', async (t) => {
  const daemon = await morning(t, { args: ['--time-limit', '5s'] });
  // The page keeps the first finished proposal, as it does while a dispatcher reads on past a newer one.
  const init = editedUpdates((update) => {
    if (window.isKept) delete update.proposal;
    window.isKept ||= update.proposal?.final && update.proposal.plans.length > 0;
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await daemon.call('ReportIncident', BLOCKED);
  const { id, plans } = await daemon.finalProposal();
  const { measures } = plans[0];
  await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await page.keyboard.press('1');
  await page.locator('#previewing').waitFor();

  let part;
  let nowMs = Date.parse(at('07:41:00'));
  await until('an instruction has expired', async () => {
    nowMs += 120_000;
    await advance(daemon, page, tokyo.format(nowMs));
    part = await daemon.call('PreviewPlan', { proposal_id: id });
    return part.expired.length > 0;
  });
  assert.ok(part.plan, part.obstacle);
  const share = `${measures.length - part.expired.length} of ${measures.length}`;
  await page.getByRole('button', { name: /^Accept/ }).click();
  const recheck = page.getByRole('group', { name: 'Recheck' });
  await sees(recheck, `“${part.expired[0].text}” drops out`);
  await sees(page.getByRole('list', { name: 'Instructions' }), 'Expired');
  await screenshot(page, 'recheck');
  await sees(page.locator(':focus'), 'Back to the plan');
  assert.equal((await daemon.call('GetState')).accepted, undefined);

  const request = page.waitForRequest('**/v1/AcceptPlan');
  await recheck.getByRole('button', { name: `Confirm ${share}` }).click();
  const declined = part.expired.map(({ position }) => position);
  assert.deepEqual((await request).postDataJSON(), { proposal_id: id, rank: 1, declined, by: '' });
  await page.getByRole('region', { name: 'Instructions in force' }).waitFor();
});

test('a recheck asks about a material change, and not about a drift', () => {
  const plan = { measures: [{ text: 'Hold 1' }] };
  const outcome = (loss, nothing, expired = []) => ({
    plan: { loss: 3600 * loss, warnings: [] },
    do_nothing: { loss: 3600 * nothing },
    expired,
  });
  const changes = (checked) => changesThatMatter(plan, outcome(100, 150), checked, false);
  assert.deepEqual(changes(outcome(103, 151)), []);
  assert.deepEqual(changes(outcome(130, 180)), ['It loses 130 passenger-hours, not 100.']);
  assert.deepEqual(changes(outcome(100, 120)), ['It saves 20 passenger-hours, where it saved 50.']);
  assert.deepEqual(changes(outcome(100, 99)), ['It now saves nothing, where it saved 50 passenger-hours.']);
  const expired = outcome(100, 150, [{ position: 0, text: 'Hold 1', reason: 'it is too late' }]);
  assert.deepEqual(changesThatMatter(plan, expired, expired, false), [
    '1. “Hold 1” drops out. It is too late.',
  ]);
  assert.deepEqual(changesThatMatter(plan, expired, expired, true), []);
  assert.match(changesThatMatter(plan, expired, outcome(100, 150), true)[0], /can be followed after all/);
});

test('a measure says what it does to the book, and whether staff have been told', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await advance(daemon, page, '07:45:00');
  await hold(daemon, '3025', 'A', '08:06:00');
  await page.getByLabel('Train or station').fill('3025');
  await page.keyboard.press('Enter');
  await page.getByRole('button', { name: 'Try a measure' }).click();
  await page.getByLabel('Until').fill('08:08');
  await page.keyboard.press('Enter');
  const outcome = page.getByRole('list', { name: 'Instructions' });
  await sees(outcome, 'Retime no. 1 in the book, not issued yet');
  await page.getByRole('button', { name: 'Issued: instruction 1' }).click();
  await sees(outcome, 'Retime no. 1 in the book, already issued');
  await screenshot(page, 'retime');
});

test('plans are looked for on request', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const answer = page.waitForResponse('**/v1/RequestProposal');
  await page.getByRole('button', { name: 'Look for plans' }).click();
  const { after_proposal_id } = await (await answer).json();
  const { withdrawn } = await until('the search has ended', async () => {
    const proposal = await daemon.call('GetProposal');
    return proposal.id > after_proposal_id && proposal.final && proposal;
  });
  await sees(page.getByRole('tabpanel'), withdrawn || 'Doing nothing loses');
  assert.equal(await page.getByText('Looking for plans').count(), 0);
});
