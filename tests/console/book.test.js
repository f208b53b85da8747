// The book of instructions, and what the daemon says it could not do.

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import {
  at,
  editedUpdates,
  heartbeat,
  hold,
  modelLine,
  morning,
  openConsole,
  sees,
  sharedBrowser,
} from './harness.js';

const browser = sharedBrowser();

const HELD = { id: 'held', kind: 'TRAIN_HELD', train: '1020', station: 'D', duration_s: 1800 };
const HOLD = { kind: 'hold', train: '1023', station: 'A', until: at('07:48:00') };

test('the book keeps the instructions of every acceptance, and says what became of each', async (t) => {
  const railway = modelLine(t, { 'stations.csv': (text) => text.replace('G,G,0', 'G,G,1') });
  const daemon = await morning(t, { railway });
  const page = await openConsole(t, browser(), daemon);
  const accept = (measure) => daemon.call('AcceptPlan', { measures: [measure] });
  const report = (kind, train, station, time) => daemon.publish({ ...heartbeat(time), kind, train, station });
  const inForce = page.getByRole('list', { name: 'In force', exact: true }).locator('> li');
  const ended = page.getByRole('list', { name: 'No longer in force' }).locator('> li');

  await hold(daemon, '1023', 'A', '07:48:00');
  await hold(daemon, '1024', 'N', '07:56:00');
  await hold(daemon, '3027', 'A', '08:25:00');
  await accept({ kind: 'any_platform', station: 'F', until: at('09:00:00') });
  await sees(inForce, /^4Give trains any free track at F.*Due/);
  await sees(inForce, /^1Hold 1023 at A.*Duein \d/);
  assert.equal(await inForce.count(), 4);
  const { instructions } = await daemon.call('GetState');
  await daemon.call('IssueInstructions', { ids: [instructions[1].id, instructions[3].id], by: 'Desk 2' });
  await sees(inForce, /^4Give trains.*Issued by Desk 2 at 07:41.*Issueduntil 09:00/);

  await hold(daemon, '3027', 'A', '08:26:00');
  await page.getByText('No longer in force: 1').click();
  await sees(ended, /^3Hold 3027.*08:25.*replaced by instruction 5\.– Withdrawn/);

  await report('DEPARTURE', '1023', 'A', '07:48:05');
  await report('DEPARTURE', '1024', 'N', '07:52:15');
  await daemon.publish(heartbeat('07:53:00'));
  await sees(ended, /^1Hold 1023.*Never issued.*Done/);
  await sees(ended, /^2Hold 1024.*not followed.*Issued by Desk 2.*Missed/);

  const turning = { kind: 'turn_both_sides', station: 'G', to_station: 'M', class: 'local' };
  await accept({ ...turning, since: at('10:00:00'), until: at('10:40:00') });
  await sees(inForce, /^6Turn back at G and M.*Due/);
  const stations = join(railway, 'stations.csv');
  writeFileSync(stations, readFileSync(stations, 'utf8').replace('G,G,1', 'G,G,0'));
  daemon.signal('SIGHUP');
  await sees(ended, /^6Turn back at G and M.*G has no crossover.*Lapsed/);
  await sees(page.locator('summary'), 'No longer in force: 4, 2 missed or lapsed, 1 never issued');
  assert.equal(await inForce.count(), 2);
  await page.getByRole('tab', { name: 'Alerts' }).click();
  await sees(
    page.getByRole('list', { name: 'Open alerts' }),
    /Instruction lapsed\. "Turn back.*no longer holds.*Tell whoever/,
  );
});

test('an instruction that is due is withdrawn, once that is confirmed', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await page.evaluate(() => localStorage.setItem('pointsman.name', 'Lin'));
  await daemon.call('AcceptPlan', { measures: [HOLD] });
  await daemon.call('AcceptPlan', { measures: [{ kind: 'first_come', until: at('09:00:00') }] });
  const statuses = async () => (await daemon.call('GetState')).instructions.map(({ status }) => status);
  const confirm = page.getByRole('button', { name: 'Yes, withdraw it' });

  await page.getByRole('button', { name: 'Withdraw instruction 1' }).click();
  await sees(page.locator(':focus'), /^No$/);
  await page.keyboard.press('Enter');
  await confirm.waitFor({ state: 'detached' });
  await page.getByRole('button', { name: 'Withdraw instruction 2' }).click();
  assert.deepEqual(await statuses(), ['DUE', 'DUE']);
  await confirm.click();
  await sees(page.getByRole('status'), 'is withdrawn. Tell whoever was given it.');
  await page.getByText('No longer in force: 1').click();
  await sees(page.getByRole('list', { name: 'No longer in force' }), /^2.*Lin withdrew it\.– Withdrawn$/);
  assert.deepEqual(await statuses(), ['DUE', 'WITHDRAWN']);
});

test("a withdrawal that comes too late is refused in the daemon's words", async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  await daemon.call('AcceptPlan', { measures: [HOLD] });
  await page.route('**/v1/WithdrawInstructions', async (route) => {
    await daemon.publish({ ...heartbeat('07:48:05'), kind: 'DEPARTURE', train: '1023', station: 'A' });
    await daemon.publish(heartbeat('07:49:00'));
    await page.getByText('No longer in force: 1').waitFor();
    await route.continue();
  });
  await page.getByRole('button', { name: 'Withdraw instruction 1' }).click();
  const answered = page.waitForResponse('**/v1/WithdrawInstructions');
  await page.getByRole('button', { name: 'Yes, withdraw it' }).click();
  const answer = await answered;
  assert.equal(answer.status(), 409);
  await sees(page.getByRole('status'), `Not withdrawn. ${(await answer.json()).message}`);
});

test('what is essential, withheld or not worked out is each shown as that', async (t) => {
  const daemon = await morning(t);
  const init = editedUpdates(({ proposal }) => {
    if (!proposal?.plans.length) return;
    delete proposal.keep_order;
    proposal.withheld = ['<b>1020</b> and 1022 would meet'];
    proposal.notes = ['Keeping the order could not be worked out: it deadlocks'];
    const measure = { ...proposal.plans[0].measures[0], saves: undefined, essential: false };
    const savings = [7200, 1e9].map((saves) => ({ ...measure, saves }));
    proposal.plans[0].measures = [{ ...measure, essential: true }, measure, ...savings];
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await daemon.call('ReportIncident', HELD);
  const { id } = await daemon.finalProposal();
  await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await sees(
    page.getByRole('list', { name: 'Withheld plans' }),
    'withheld, since <b>1020</b> and 1022 would meet.',
  );
  await sees(page.getByRole('list', { name: 'Notes' }), 'could not be worked out: it deadlocks.');
  await sees(page.getByRole('row'), /^Keep the planned ordercould not be worked out–$/);

  await page.keyboard.press('1');
  const asides = page.getByRole('list', { name: 'Instructions' }).locator('.aside .muted');
  await asides.first().waitFor();
  assert.deepEqual(await asides.allTextContents(), [
    'essential',
    'saving not worked out',
    'saves 2 h',
    'saves all',
  ]);
});

test("the daemon's own setbacks are named, beside the instructions in force", async (t) => {
  const daemon = await morning(t);
  await daemon.call('AcceptPlan', { measures: [{ kind: 'first_come', until: at('09:00:00') }] });
  const init = editedUpdates((update) => {
    if (!update.state) return;
    const alert = { severity: 'CRITICAL', status: 'RAISED', since: update.state.time, trains: [] };
    update.state.alerts = [
      { ...alert, id: 1, rule: 'day-not-changed', text: 'The service day 2026-07-03 cannot be taken up' },
      { ...alert, id: 2, rule: 'forecast-unregulated', text: 'The forecast keeps the orders that it had' },
    ];
    const withdrawn = 'A plan was found but is withheld, since it deadlocks';
    update.proposal = { id: 1, plans: [], causes: [], withheld: [], notes: [], final: true, withdrawn };
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await sees(
    page.getByRole('tabpanel'),
    /No proposal.*A plan was found but is withheld[^]*Instructions in force/,
  );
  await page.getByRole('tab', { name: 'Alerts' }).click();
  const alerts = page.getByRole('list', { name: 'Open alerts' });
  await sees(alerts, /Day not changed\. The service day.*earlier day's timetable/);
  await sees(alerts, /Forecast not regulated\. The forecast keeps.*may not run in the order/);
});
