// The demo from end to end, as two dispatchers see it. Plans differ from run to run, so what is
// expected is read from the plan that was accepted.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Daemon, openConsole, picture, sees, sharedBrowser, until } from './harness.js';

const browser = sharedBrowser();
/** Fast enough for the hours of recovery to pass within the test. */
const SPEED = 360;
const RECOVERY_MS = 120_000;

const tokyo = new Intl.DateTimeFormat('en-GB', { timeZone: 'Asia/Tokyo', timeStyle: 'medium' });

/** The departure within the next hour that a plan moves furthest from the forecast `before` it. */
function greatestChange(plan, before, now) {
  const changes = plan.trains.flatMap(({ number, calls }) =>
    calls.slice(0, -1).flatMap((call, index) => {
      const by = Math.abs(call.departure_s - before.get(number).calls[index].departure_s);
      const isSoon = call.departure_s > now && call.departure_s < now + 3600;
      return isSoon && !call.cancelled && !calls[index + 1].cancelled ? [{ number, index, call, by }] : [];
    }),
  );
  return changes.sort((a, b) => b.by - a.by)[0];
}

test('a disruption is dealt with from one console, and followed on another', async (t) => {
  const daemon = await Daemon.run(t, ['demo', '--speed', String(SPEED)]);
  const first = await openConsole(t, browser(), daemon);
  const second = await openConsole(t, browser(), daemon);
  const dayStart = Date.parse((await daemon.call('GetRailway')).day_start);
  const plan = (page) => page.getByRole('button', { name: /^Plan 1 Saves/ });
  let alert;
  let change;

  await t.test('the disruption appears on both, with plans against doing nothing', async () => {
    for (const page of [first, second]) {
      await sees(page.getByRole('region', { name: 'Proposal' }), /cannot reach[^]*Doing nothing loses/);
      await plan(page).waitFor();
    }
    await second.getByRole('tab', { name: 'Incidents' }).click();
    await sees(second.getByRole('list', { name: 'Incidents' }), 'Traction fault');
    assert.match(await first.locator('#clock').innerText(), /^07:4\d:\d\d$/, "the time is Tokyo's");
  });

  await t.test('an alert that one acknowledges is marked as seen on the other', async () => {
    await first.keyboard.press('?');
    await first.getByLabel('Your name').fill('Desk 1');
    await first.keyboard.press('Escape');
    for (const page of [first, second]) await page.getByRole('tab', { name: 'Alerts' }).click();
    const card = first.getByRole('list', { name: 'Open alerts' }).getByRole('listitem').first();
    alert = `[data-alert="${await card.getAttribute('data-alert')}"]`;
    await first.locator(alert).getByRole('button', { name: 'Acknowledge' }).click();
    await sees(second.locator(alert), 'Seen by Desk 1');
    await second.getByRole('table', { name: 'Worst sections' }).waitFor();
  });

  await t.test('a selected plan is drawn over the forecast, and changes nothing yet', async () => {
    await until('the search has ended', async () => (await daemon.call('GetProposal')).final);
    for (const page of [first, second]) await page.getByRole('tab', { name: 'Plans' }).click();
    // Off the clock, so that only the preview can change the part of the picture that is compared.
    await first.locator('#diagram').press('ArrowRight');
    const forecast = await picture(first);
    await first.keyboard.press('1');
    await sees(first.locator('#previewing'), 'Previewing plan 1');
    assert.notEqual(await picture(first), forecast);
    await sees(first.getByRole('list', { name: 'Instructions' }), /in \d|overdue/);
    await first.getByText('Loss by part').click();
    await sees(first.getByRole('table', { name: 'Loss by part' }), /Do nothing[^]*Journey time[^]*Recovery/);
    assert.equal((await daemon.call('GetState')).accepted, undefined);
    assert.equal(await second.locator('#previewing').count(), 0);
  });

  await t.test('its acceptance reaches both consoles, and the forecast follows it', async () => {
    await plan(second).click();
    await second.locator('#previewing').waitFor();
    const before = await daemon.forecast();
    const answer = first.waitForResponse('**/v1/AcceptPlan');
    await first.getByRole('button', { name: 'Accept plan 1' }).click();
    const decision = await (await answer).json();
    assert.ok(decision.plan, decision.message);
    change = greatestChange(decision.plan, before, (Date.parse(decision.time) - dayStart) / 1000);
    assert.ok(change.by >= 120, 'the plan moves a train by enough to tell');
    const { train } = await daemon.call('GetTrain', { train: change.number });
    assert.ok(Math.abs(train.calls[change.index].departure_s - change.call.departure_s) <= 30);
    for (const page of [first, second]) {
      await sees(page.getByRole('region', { name: 'Instructions in force' }), 'Last accepted by Desk 1');
      await page.locator('#previewing').waitFor({ state: 'detached' });
    }
  });

  await t.test('the simulated trains follow it too', async () => {
    await second.getByLabel('Train or station').fill(change.number);
    await second.keyboard.press('Enter');
    const row = second.locator(`[data-call="${change.index}"]`);
    const unfold = second.getByRole('button', { name: /Show \d+ earlier/ });
    // The row may be folded away at any moment as the train runs on, so it is read only once.
    const tickedRow = async () => {
      await unfold.evaluateAll((buttons) => buttons.forEach((button) => button.click()));
      return (await row.allTextContents()).find((text) => text.includes('✓'));
    };
    const shown = await until('the train has left', tickedRow, RECOVERY_MS);
    const { train } = await daemon.call('GetTrain', { train: change.number });
    const { departure_s: actual, track } = train.calls[change.index];
    assert.ok(shown.includes(`✓ ${tokyo.format(dayStart + 1000 * actual)}`), shown);
    assert.equal(track, change.call.track);
    assert.ok(Math.abs(actual - change.call.departure_s) < change.by / 2, 'it ran to the plan');
  });

  await t.test('the alert resolves', async () => {
    await first.getByRole('tab', { name: 'Alerts' }).click();
    await first
      .getByRole('list', { name: 'Resolved alerts' })
      .locator(alert)
      .waitFor({ timeout: RECOVERY_MS });
  });
});
