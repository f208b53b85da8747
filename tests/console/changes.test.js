// Trains that are added, diverted or otherwise changed, and those that carry no passengers.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import {
  at,
  editedUpdates,
  modelLine,
  morning,
  openConsole,
  openTab,
  picture,
  pointAt,
  screenshot,
  sees,
  sharedBrowser,
  signIn,
  until,
} from './harness.js';

const browser = sharedBrowser();

/** The model line, with another way from F to M that no train takes. */
function lineWithLoop(scope) {
  return modelLine(scope, {
    'stations.csv': (text) => `${text}X,Loop,1\n`,
    'tracks.csv': (text) => `${text}X,1,,1,\nX,2,,1,\n`,
    'lines.csv': (text) =>
      `${text}F,X,down,10,forward,1,\nF,X,up,10,backward,1,\nX,M,down,10,forward,1,\nX,M,up,10,backward,1,\n`,
  });
}

async function find(page, number, heading = number) {
  await page.getByLabel('Train or station').fill(number);
  await page.keyboard.press('Enter');
  await sees(page.getByRole('tabpanel').getByRole('heading'), heading);
}

/** Opens the form on the selected train, and chooses a change. */
async function startChange(page, change) {
  const form = page.getByRole('form', { name: 'Report a change' });
  await page.getByRole('button', { name: 'Report a change…' }).click();
  await form.getByLabel('The train').selectOption({ label: change });
  return form;
}

async function record(form) {
  await form.getByRole('button', { name: 'Record' }).click();
  await form.waitFor({ state: 'detached' });
}

function offered(form) {
  return form.getByLabel('The train').getByRole('option').allTextContents();
}

/** The stations where a train stops. */
async function stopsOf(daemon, number) {
  const { train } = await daemon.call('GetTrain', { train: number });
  const stops = train.calls.filter((call) => call.stops && !call.cancelled);
  return stops.map((call) => call.station).join(' ');
}

test('each change to a train is recorded, and undone', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const report = async (change, fields = {}) => {
    const form = await startChange(page, change);
    for (const [label, value] of Object.entries(fields)) {
      await form.getByLabel(label, { exact: true }).selectOption(value);
    }
    await record(form);
  };
  const stopsAt = (stations) =>
    until(`it stops at ${stations}`, async () => (await stopsOf(daemon, '2025')) === stations);
  const published = await stopsOf(daemon, '2025');
  await find(page, '2025');

  await t.test('withdrawn and reinstated', async () => {
    await report('Is withdrawn');
    await sees(page.locator('#whereabouts'), 'Cancelled.');
    const form = await startChange(page, 'Is reinstated');
    assert.deepEqual(await offered(form), [
      'Is diverted or replaced',
      'Is reinstated',
      'Is back to the timetable',
    ]);
    await record(form);
    await sees(page.locator('#whereabouts'), 'Leaves A');
    await stopsAt(published);
  });

  await t.test('an extra stop, and one that is cancelled', async () => {
    const form = await startChange(page, 'Makes an extra stop');
    await screenshot(page, 'extra-stop');
    await form.getByLabel('Track').selectOption({ label: '1 (no platform)' });
    await record(form);
    await sees(page.getByRole('table', { name: 'Times' }).getByRole('row'), /^B1/);
    await stopsAt(published.replace('A', 'A B'));
    await report('Has a stop cancelled', { At: 'F' });
    await stopsAt(published.replace('A', 'A B').replace('F ', ''));
    await report('Is back to the timetable');
    await stopsAt(published);
  });

  await t.test('started and ended short', async () => {
    await report('Starts short', { At: 'F' });
    await sees(page.locator('#whereabouts'), 'Leaves F');
    await report('Ends short', { At: 'M' });
    await sees(page.locator('tr.cancelled'), /^N/);
    await report('Is back to the timetable');
    await stopsAt(published);
  });

  await t.test('another track', async () => {
    await report('Has another track', { At: 'M', Track: '2' });
    await sees(page.getByRole('table', { name: 'Times' }).getByRole('row'), /^M2/);
  });

  await t.test('replaced by a later train with fewer stops', async () => {
    const form = await startChange(page, 'Is diverted or replaced');
    await form.getByRole('button', { name: 'Remove stop 2' }).click();
    await form.getByLabel('Departure of stop 1').fill('8:50');
    await form.getByRole('button', { name: 'Record' }).click();
    await sees(form.getByRole('alert'), 'The times run backwards, from 08:50:00 at A to 08:');
    await form.getByLabel('Departure of stop 1').fill('8:12');
    await record(form);
    await sees(page.locator('#whereabouts'), 'Leaves A at 08:12');
    await stopsAt(published.replace('F ', ''));
    assert.equal(await page.evaluate(() => document.activeElement.id), 'panel');
  });

  await t.test('one that has left cannot start short', async () => {
    await daemon.publish({ kind: 'DEPARTURE', train: '1021', station: 'F', time: at('07:41:00') });
    await find(page, '1021');
    await sees(page.locator('tr.done'), /^F/);
    const form = await startChange(page, 'Ends short');
    assert.ok(!(await offered(form)).includes('Starts short'));
    assert.equal(await form.getByLabel('At', { exact: true }).inputValue(), 'G');
    await form.getByRole('button', { name: 'Discard' }).click();
  });

  await t.test('the shift log has them', async () => {
    await page.getByRole('button', { name: 'Hand over' }).click();
    await page.getByRole('button', { name: 'Shift log' }).click();
    await sees(page.getByRole('table', { name: 'Shift log' }).getByRole('row'), /changed.*2025/);
  });
});

test('a train is diverted by editing its stops, and the view stays', async (t) => {
  const daemon = await morning(t, { railway: lineWithLoop(t) });
  const page = await openConsole(t, browser(), daemon);
  const panel = page.getByRole('tabpanel');
  await find(page, '1025');
  await page.locator('#diagram').press('ArrowRight');
  const view = async () => [
    await pointAt(page, '08:02:00', 0.5),
    await page.locator('#stations').textContent(),
  ];
  const before = await view();
  const form = await startChange(page, 'Is diverted or replaced');
  await sees(panel, 'decided elsewhere');
  assert.equal(await form.getByLabel('Departure of stop 1').inputValue(), '08:02:00');
  await form.getByRole('button', { name: 'Insert a stop before stop 3' }).click();
  await form.getByLabel('Station of stop 5').waitFor();
  await form.getByLabel('Station of stop 3').fill('Nowhere');
  await form.getByRole('button', { name: 'Record' }).click();
  await sees(form.getByRole('alert'), /Not recorded.*Nowhere/);
  await screenshot(page, 'diversion');

  await form.getByLabel('Station of stop 3').fill('loop');
  await record(form);
  await sees(panel.locator('.tags'), 'Diverted');
  await sees(page.getByRole('table', { name: 'Times' }), 'Loop');
  assert.equal(await stopsOf(daemon, '1025'), 'A F X M N');
  assert.deepEqual(await view(), before);
  await screenshot(page, 'diverted');
  const [{ km }] = (await daemon.call('GetRailway')).corridors;
  await page.mouse.move(...(await pointAt(page, '08:03:50', km[1] / km.at(-1))));
  await sees(page.getByRole('tooltip'), /1025 express.*Diverted/);

  const tab = await openTab(page);
  await tab.getByLabel('Corridor').selectOption('A–N via Loop');
  await sees(tab.locator('#stations button'), 'Loop');
  await tab.close();

  await record(await startChange(page, 'Is back to the timetable'));
  await panel.locator('.tags').waitFor({ state: 'detached' });
  assert.deepEqual(await view(), before);
});

test('a train is added, but not under a number that is in use, and is removed', async (t) => {
  const classes = (text) => `${text.replace('capacity', 'capacity,passengers')}freight,0,,0\n`;
  const daemon = await morning(t, { railway: modelLine(t, { 'classes.csv': classes }) });
  const page = await openConsole(t, browser(), daemon);
  const form = page.getByRole('form', { name: 'Add a train' });
  await page.getByRole('tab', { name: 'Train' }).click();
  await page.getByRole('button', { name: 'Add a train…' }).click();
  await form.getByLabel('Number').fill('1025');
  await form.getByLabel('Class').selectOption('freight');
  await form.getByRole('button', { name: 'Add a stop' }).click();
  await form.getByLabel('Station of stop 3').fill('M');
  await form.getByLabel('Arrival of stop 3').fill('0:20');
  await form.getByLabel('Station of stop 2').fill('F');
  await form.getByLabel('Station of stop 1').fill('A');
  await form.getByLabel('Departure of stop 1').fill('23:55');
  await form.getByRole('button', { name: 'Record' }).click();
  await sees(form.getByRole('alert'), 'There is a train 1025 already');
  await screenshot(page, 'add-train');

  await form.getByLabel('Number').fill('9001');
  await record(form);
  await sees(page.getByRole('tabpanel'), /9001 freight, A → M.*AddedNo passengers/);
  await screenshot(page, 'added');
  const { train } = await daemon.call('GetTrain', { train: '9001' });
  assert.equal(await stopsOf(daemon, '9001'), 'A F M');
  // It is given the first clear path.
  await sees(page.getByRole('status'), '9001 is added, to leave A at 23:55:50.');
  assert.equal(train.calls[0].planned_departure_s, 86_400 - 250);
  assert.ok(train.calls.at(-1).planned_arrival_s >= 86_400 + 1200, 'it arrives after midnight');

  await record(await startChange(page, 'Is removed'));
  await sees(page.getByRole('tabpanel'), 'No train is selected');
  assert.ok(!(await daemon.forecast()).has('9001'));
});

test('a viewer cannot change a train', async (t) => {
  const token = 'viewer-token-for-tests';
  const daemon = await morning(t, { env: { POINTSMAN_TOKENS: `viewer Wall ${token}` } });
  const page = await openConsole(t, browser(), daemon);
  await signIn(page, token);
  await sees(page.locator('#health'), 'Live');
  await find(page, '1025');
  const form = await startChange(page, 'Is withdrawn');
  await form.getByRole('button', { name: 'Record' }).click();
  await sees(form.getByRole('alert'), "Not recorded. Your token is a viewer's");
  await sees(page.locator('#whereabouts'), 'Leaves A');
});

test('a train that is added elsewhere leaves the corridor, the view and the selection alone', async (t) => {
  const daemon = await morning(t, { railway: lineWithLoop(t) });
  // The busiest corridor comes first, and one more train can change which that is.
  const init = editedUpdates(({ railway }) => {
    if (railway && window.isReordered) railway.corridors.reverse();
  });
  const page = await openConsole(t, browser(), daemon, { init });
  const view = async () => [
    await pointAt(page, '08:02:00', 0.5),
    await page.locator('#stations').textContent(),
  ];
  await find(page, '1025');
  await page.locator('#diagram').press('ArrowRight');
  await page.locator('#diagram').press(']');
  const before = await view();

  await page.evaluate(() => (window.isReordered = true));
  const calls = [
    { station: 'F', departure: at('09:00:00') },
    { station: 'X', arrival: at('09:10:00') },
  ];
  await daemon.call('ChangeTrain', { event: { kind: 'JOURNEY', train: '9001', calls } });
  await page.locator('#numbers option[value="9001"]').waitFor({ state: 'attached' });
  await page.getByLabel('Corridor').waitFor();
  assert.deepEqual(await view(), before);
  await sees(page.getByRole('tabpanel').getByRole('heading'), '1025');
});

test('a train is found by its other numbers, and freight has no loads and a line of its own', async (t) => {
  const daemon = await morning(t);
  const init = editedUpdates(({ railway, forecast }) => {
    if (railway && localStorage.hasFreight) railway.classes[0].no_passengers = true;
    for (const train of forecast?.trains ?? []) {
      if (['1001', '1025', '1027'].includes(train.number)) train.other_numbers = ['81'];
    }
  });
  const page = await openConsole(t, browser(), daemon, { init });
  const times = page.getByRole('table', { name: 'Times' });
  await find(page, '1025');
  await sees(times, /Load.*\d+%/);
  const withPassengers = await picture(page);

  await page.evaluate(() => (localStorage.hasFreight = 'yes'));
  await page.reload();
  const explained = page.waitForResponse('**/v1/GetTrain');
  await find(page, '1025');
  await (await explained).finished();
  assert.notEqual(await picture(page), withPassengers);
  await sees(page.getByRole('tabpanel'), /No passengers.*Also known as 81/);
  await sees(page.getByRole('list', { name: 'Legend' }), 'No passengers');
  assert.doesNotMatch(await times.textContent(), /Load|%/);
  await screenshot(page, 'freight');

  await find(page, '1023');
  await find(page, '81', '1025');
});
