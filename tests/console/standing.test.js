// Standing instructions: in plans, in the what-if's form, in the book and on the diagram.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import {
  at,
  modelLine,
  morning,
  openConsole,
  painted,
  picture,
  pointAt,
  screenshot,
  sees,
  sharedBrowser,
  until,
} from './harness.js';

const browser = sharedBrowser();

const BLOCKED = { id: 'blocked', kind: 'LINE_BLOCKED', station: 'M', to_station: 'N', duration_s: 1800 };

/** Moves the pointer down from a point until it is on something whose tooltip has `text`. */
async function findsBelow(page, [x, top], text) {
  let step = 0;
  await until(`the diagram shows ${text}`, async () => {
    await page.mouse.move(x, top + 6 * (step++ % 20));
    await painted(page);
    return page.getByRole('tooltip').filter({ hasText: text }).isVisible();
  });
}

test("a plan's standing instruction is shown with its examples, tried as published, and accepted", async (t) => {
  // On a busy machine, a second's search may not get as far as single-line working.
  const daemon = await morning(t, { args: ['--time-limit', '5s'] });
  const page = await openConsole(t, browser(), daemon);
  await daemon.call('ReportIncident', BLOCKED);
  const { id, plans } = await daemon.finalProposal();
  const isSingleLine = ({ kind }) => kind === 'single_line';
  const { rank, measures } = plans.find((plan) => plan.measures.some(isSingleLine));
  const { text, examples, since } = measures.find(isSingleLine);
  assert.ok(examples.length > 0);
  const listed = async (name) => {
    const item = page
      .getByRole('list', { name, exact: true })
      .getByRole('listitem')
      .filter({ hasText: text });
    await item.waitFor();
    return item.getByRole('listitem').allTextContents();
  };
  const clock = new Intl.DateTimeFormat('en-GB', { timeZone: 'Asia/Tokyo', timeStyle: 'medium' });
  /** Just above the stretch, and a little into the period. */
  const corner = async () => {
    const [x, y] = await pointAt(page, clock.format(Date.parse(since)), 0.8);
    return [x + 40, y];
  };

  await page.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await page.keyboard.press(String(rank));
  assert.deepEqual(await listed('Instructions'), examples);
  await page.getByRole('button', { name: text }).click();
  await findsBelow(page, await corner(), text + examples[0]);

  const request = page.waitForRequest('**/v1/WhatIf');
  await page.getByRole('button', { name: 'Edit a copy' }).click();
  assert.deepEqual((await request).postDataJSON(), { measures });
  await sees(page.getByRole('region', { name: 'Outcome' }), /Saves [\d.,]+ passenger-hours/);
  assert.deepEqual(await listed('Instructions'), examples);

  await page.getByRole('button', { name: 'Accept these' }).click();
  assert.deepEqual(await listed('In force'), examples);
  await page.locator('#previewing').waitFor({ state: 'detached' });
  await findsBelow(page, await corner(), text);
});

test('a measure that withdraws a standing instruction takes its frame away, and has none', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  // The strip of slack takes its width from the diagram.
  await page.getByRole('tab', { name: 'Alerts' }).click();
  await page.getByRole('table', { name: 'Worst sections' }).waitFor();
  await page.getByRole('tab', { name: 'Plans' }).click();
  // Off the clock, so that only a frame can change the picture.
  await page.locator('#diagram').press('ArrowRight');
  const bare = await picture(page);
  const standing = { kind: 'timetable_order', station: 'F', to_station: 'M', until: at('09:00:00') };
  await daemon.call('AcceptPlan', { measures: [{ ...standing, since: at('08:00:00') }] });
  await until('it is framed', async () => (await picture(page)) !== bare);
  const [{ id, measure }] = (await daemon.call('GetState')).instructions;
  await daemon.call('IssueInstructions', { ids: [id] });
  await daemon.call('AcceptPlan', { measures: [{ kind: 'withdraw', withdrawn: measure }] });
  await sees(page.getByRole('region', { name: 'Instructions in force' }), 'No longer in force');
  await screenshot(page, 'withdraw-measure');
  assert.equal(await picture(page), bare);
});

test('each kind of standing instruction is composed in the form', async (t) => {
  const page = await openConsole(t, browser(), await morning(t));
  const form = page.getByRole('form', { name: 'Measure' });
  await page.getByRole('tab', { name: 'What if' }).click();
  const cases = [
    [
      'Single-line working',
      { From: 'M', To: 'N', 'Closed line': 'up', 'Trains each way in turn': '3' },
      /Single-line working M–N over the down line in place of the up, from 08:00 until 08:30, up to 3 trains/,
    ],
    ['Turn short on both sides', { From: 'F', To: 'M' }, /Turn back at F and M[^]* ends at /],
    [
      'Thin the service',
      { From: 'A', To: 'F', Class: 'express', 'Cancel one train in': '1' },
      /Cancel the express trains due from A towards F[^]* is cancelled/,
    ],
    [
      'One class first',
      { From: 'F', To: 'M', Class: 'local' },
      /Let local trains pass others between F and M/,
    ],
    ['Any free platform', { From: 'F', To: 'That station only', Class: 'All' }, /any free track at F/],
    ['Timetable order', { From: 'A', To: 'F' }, /Keep trains in timetable order between A and F/],
    ['Wait at stations', { From: 'F', To: 'H' }, /at stations until the next is clear between F and H/],
    ['First come, first served', { From: 'The whole area' }, /go as they are ready in the whole area/],
  ];
  for (const [kind, fields, wording] of cases) {
    await t.test(kind, async () => {
      for (const [label, value] of Object.entries({
        Measure: kind,
        ...fields,
        Start: '08:00',
        Until: '08:30',
      })) {
        const control = form.getByLabel(label, { exact: true });
        if (await control.evaluate((own) => own.tagName === 'SELECT')) await control.selectOption(value);
        else await control.fill(value);
        // What the next field offers depends on this one.
        await painted(page);
      }
      await form.getByRole('button', { name: 'Add and work out' }).click();
      await sees(page.getByRole('list', { name: 'Instructions' }), wording);
      await page.getByRole('button', { name: 'Discard' }).click();
    });
  }
});

test('a train that is turned short on both sides is not drawn through the blockage', async (t) => {
  // With a crossover at G the stretch is one section, so that no call is cancelled.
  const railway = modelLine(t, {
    'stations.csv': (text) => text.replace('G,G,0', 'G,G,1').replace('H,H,0', 'H,H,1'),
  });
  const daemon = await morning(t, { railway });
  const turning = { kind: 'turn_both_sides', station: 'G', to_station: 'H', class: 'local' };
  await daemon.call('AcceptPlan', {
    measures: [{ ...turning, since: at('07:55:00'), until: at('08:30:00') }],
  });
  const isSplit = ({ calls }) => calls[0].station === 'A' && calls.some(({ run }) => run > 0);
  const train = [...(await daemon.forecast()).values()].find(isSplit);
  const turn = train.calls.find(({ forms }) => forms);
  assert.ok(train.calls.every(({ cancelled }) => !cancelled));

  const page = await openConsole(t, browser(), daemon);
  await page.getByLabel('Train or station').fill(train.number);
  await page.keyboard.press('Enter');
  await sees(
    page.getByRole('tabpanel'),
    new RegExp(`ends short at G. Its vehicle turns back as ${turn.forms}.Another vehicle works it on from H`),
  );
  await sees(page.getByRole('table', { name: 'Times' }), `turns back as ${turn.forms}`);

  const drawn = await page.evaluate(
    async ([train, corridor]) => {
      const { Axis } = await import('./diagram/paths.js');
      const { run, marks } = new Axis(corridor).path(train);
      const station = (event) => train.calls[event >> 1].station;
      return {
        lines: run.map(
          ({ firstEvent, times }) => station(firstEvent) + station(firstEvent + times.length - 1),
        ),
        cutBefore: marks.filter(({ kind }) => kind === 'cancelled').map(({ event }) => station(event)),
      };
    },
    [train, (await daemon.call('GetRailway')).corridors[0]],
  );
  assert.deepEqual(drawn, { lines: ['AG', 'HN'], cutBefore: ['H'] });
});

test('a vehicle link that the timetable does not give is marked as inferred', async (t) => {
  const marked = (row) =>
    `${row},${row.startsWith('train,') ? 'inferred' : row.startsWith('3001,') ? 'next' : ''}`;
  const railway = modelLine(t, { 'trains.csv': (text) => text.replace(/^.+/gm, marked) });
  const page = await openConsole(t, browser(), await morning(t, { railway }));
  for (const [number, link] of [
    ['3023', /goes on as \d+ \(inferred/],
    ['1023', /goes on as \d+\.$/],
  ]) {
    await page.getByLabel('Train or station').fill(number);
    await page.keyboard.press('Enter');
    await sees(page.getByRole('tabpanel').locator('p'), link);
  }
});
