// Finding one's way round the diagram, and how names are shown.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { modelLine, morning, openConsole, picture, pointAt, sees, sharedBrowser } from './harness.js';

const browser = sharedBrowser();

test('a name that looks like markup stays text, and local names keep their language', async (t) => {
  const name = '<b>A&B</b>';
  const names = { code: 'name,local_name', A: `${name},`, F: 'Fuchu,府中' };
  const rename = (line, code) => `${code},${names[code] ?? `${code},`}`;
  const railway = modelLine(t, { 'stations.csv': (text) => text.replace(/^(\w+),\w+/gm, rename) });
  const daemon = await morning(t, { railway });
  const page = await openConsole(t, browser(), daemon);
  const staysText = async (locator, text) => {
    await sees(locator, text);
    assert.equal(await page.locator('b').count(), 0);
  };
  await daemon.call('ReportIncident', {
    kind: 'TRAIN_HELD',
    train: '1023',
    station: 'A',
    duration_s: 1800,
    note: name,
  });
  await staysText(page.getByRole('region', { name: 'Proposal' }), `1023 cannot leave ${name}`);
  await page.getByRole('navigation', { name: 'Stations' }).getByRole('button', { name }).click();
  await staysText(page.getByRole('region', { name: 'Track occupation' }), `Tracks at ${name}`);
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await staysText(page.getByRole('list', { name: 'Incidents' }), name);
  await page.getByLabel('Train or station').fill('1023');
  await page.keyboard.press('Enter');
  await staysText(page.getByRole('list', { name: 'Causes' }), name);
  await page.mouse.move(...(await pointAt(page, '07:55:00', 0)));
  await staysText(page.getByRole('tooltip'), name);

  assert.equal(await page.locator('#stations [lang=ja]').textContent(), '府中');
  await page.getByLabel('Train or station').fill('府中');
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'Tracks at Fuchu 府中' }).waitFor();
});

test('the diagram answers the mouse and the keyboard', async (t) => {
  const page = await openConsole(t, browser(), await morning(t));
  await sees(page.locator('#health'), 'Live');
  const following = page.getByRole('button', { name: 'Now', pressed: true });
  const departure = () => pointAt(page, '08:02:00', 0);

  await t.test('hovering names a train, and clicking opens it', async () => {
    await page.getByLabel('Direction').selectOption('down');
    await page.getByRole('button', { name: 'local', exact: true }).click();
    await page.mouse.move(...(await departure()));
    await sees(page.getByRole('tooltip'), /1025 express.*At A, track 1/);
    await page.mouse.click(...(await departure()));
    await sees(page.getByRole('table', { name: 'Times' }), /08:02:00.*\d+%/);
  });

  await t.test('dragging pans, and N comes back to now', async () => {
    const [x] = await departure();
    await page.mouse.move(600, 400);
    await page.mouse.down();
    await page.mouse.move(400, 400, { steps: 4 });
    await page.mouse.up();
    assert.ok(Math.abs((await departure())[0] - (x - 200)) < 5);
    await following.waitFor({ state: 'detached' });
    await page.keyboard.press('n');
    await following.waitFor();
  });

  await t.test('the wheel zooms about the pointer', async () => {
    const [x, y] = await departure();
    const [later] = await pointAt(page, '08:12:00', 0);
    await page.mouse.move(x, y + 100);
    await page.mouse.wheel(0, -400);
    await following.waitFor({ state: 'detached' });
    assert.ok(Math.abs((await departure())[0] - x) < 5);
    assert.ok((await pointAt(page, '08:12:00', 0))[0] > later + 50);
  });

  await t.test('the theme changes, and is remembered', async () => {
    const light = await picture(page);
    await page.keyboard.press('d');
    assert.notEqual(await picture(page), light);
    await page.reload();
    await page.getByRole('button', { name: 'Light' }).waitFor();
  });
});

test('a network offers its corridors, and a search goes to the right one', async (t) => {
  const railway = modelLine(t, {
    'stations.csv': (text) => `${text}X,Branch end,1\n`,
    'lines.csv': (text) => `${text}F,X,single,4,both,1,\n`,
    'tracks.csv': (text) => `${text}X,1,,1,\n`,
    'trains.csv': (text) => `${text}9001,local,,,,\n`,
    'calls.csv': (text) => `${text}9001,X,04:00:00,04:00:00,1,1,single\n9001,F,04:06:00,04:06:00,1,2,\n`,
  });
  const page = await openConsole(t, browser(), await morning(t, { railway }));
  const label = page
    .getByRole('navigation', { name: 'Stations' })
    .getByRole('button', { name: 'Branch end' });
  await page.getByLabel('Train or station').fill('branch end');
  assert.equal(await label.count(), 0);
  await page.keyboard.press('Enter');
  await label.waitFor();
  await page.getByLabel('Corridor', { exact: true }).selectOption({ index: 0 });
  await label.waitFor({ state: 'detached' });
});
