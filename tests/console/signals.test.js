// A railway with signals: blocking-time stairways, and reports from between stations.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';

import {
  advance,
  at,
  BINARY,
  centre,
  modelLine,
  morning,
  openConsole,
  painted,
  pointAt,
  screenshot,
  sees,
  sharedBrowser,
  until,
} from './harness.js';

const browser = sharedBrowser();

async function signalled(t, ...options) {
  const railway = modelLine(t);
  execFileSync(BINARY, ['signals', railway, ...options], { stdio: 'pipe' });
  const daemon = await morning(t, { railway });
  const { corridors, sections } = await daemon.call('GetRailway');
  const [{ stations, km }] = corridors;
  /** The fraction of the corridor at some distance beyond a station, on the way to N. */
  const beyond = (station, distance) => (km[stations.indexOf(station)] + distance) / km.at(-1);
  return { daemon, sections, beyond, page: await openConsole(t, browser(), daemon, { colorScheme: 'dark' }) };
}

async function select(page, number) {
  await page.getByLabel('Train or station').fill(number);
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: new RegExp(`${number} `) }).waitFor();
  await page.locator('#diagram').focus();
}

const timeOfDay = (seconds) => new Date(1000 * Math.round(seconds)).toISOString().slice(11, 19);

/** Points at a time and a distance until the tooltip has `text`. */
function finds(page, seconds, distance, text) {
  return until(`the diagram shows ${text}`, async () => {
    await page.mouse.move(...(await pointAt(page, timeOfDay(seconds), distance)));
    await painted(page);
    return page.getByRole('tooltip').filter({ hasText: text }).isVisible();
  });
}

test("the selected train's stairway is drawn with its neighbours', and follows the forecast", async (t) => {
  const { daemon, page, beyond } = await signalled(t);
  const stairways = async () => (await daemon.call('GetStairways', { train: '1023' })).stairways;
  const firstFromC = ({ blocks }) => blocks.find((block) => block.from_station === 'C');
  /** Near the start of a box, which is well before the train's own line. */
  const showsBlock = (stairway) => {
    const { from_s, until_s, start_km, end_km, line } = firstFromC(stairway);
    const words = `${stairway.train} .*C → D, ${line} line.*${timeOfDay(from_s)}–${timeOfDay(until_s)}`;
    return finds(page, from_s + 8, beyond('C', 0.3 * start_km + 0.7 * end_km), new RegExp(words));
  };
  await page.getByLabel('Direction').selectOption('down');
  await page.getByRole('button', { name: 'local', exact: true }).click();
  await select(page, '1023');
  await sees(page.locator('#legend'), 'Blocking time');
  const [own, ...neighbours] = await stairways();
  await showsBlock(own);
  await screenshot(page, 'stairways');

  await daemon.publish({ kind: 'DELAY', train: '1023', station: 'A', delay_s: 120, time: at('07:41:30') });
  await showsBlock(
    await until('the stairway has moved', async () => {
      const [later] = await stairways();
      return firstFromC(later).from_s > firstFromC(own).from_s + 60 && later;
    }),
  );

  const follower = neighbours.find((other) => firstFromC(other)?.from_s > firstFromC(own).from_s);
  await showsBlock((await stairways()).find(({ train }) => train === follower.train));
  await page.mouse.down();
  await page.mouse.up();
  await page.getByRole('heading', { name: new RegExp(`${follower.train} `) }).waitFor();
});

test('blocking times that overlap on one line are marked', async (t) => {
  const { daemon, page, beyond } = await signalled(t);
  // Reports can put two trains in one block, whatever the signals allow.
  await daemon.publish([
    { kind: 'DEPARTURE', train: '1023', station: 'A', time: at('07:52:30') },
    { kind: 'DEPARTURE', train: '2023', station: 'A', line: 'down outer', time: at('07:53:00') },
  ]);
  const [one, other] = await until('both have left', async () => {
    const { stairways } = await daemon.call('GetStairways', { train: '1023' });
    const firsts = ['1023', '2023'].map(
      (number) => stairways.find(({ train }) => train === number)?.blocks[0],
    );
    return firsts[1]?.line === firsts[0].line && firsts[1].from_s < firsts[0].until_s && firsts;
  });
  await select(page, '1023');
  const middle = (other.from_s + one.until_s) / 2;
  await finds(
    page,
    middle,
    beyond('A', 0.2),
    /Blocking times of 1023 and 2023 overlap.*A → B, down outer line/,
  );
  await screenshot(page, 'stairways-overlap');
});

test('a block report places a train in both diagrams', async (t) => {
  const { daemon, page, sections, beyond } = await signalled(t, '--every', '800');
  const { lines } = sections.find(({ from_station }) => from_station === 'A');
  const [first, second] = lines.find(({ name }) => name === 'down outer').signals;
  await page.getByRole('button', { name: 'Tracks', exact: true }).click();
  const sheet = page.getByRole('group', { name: 'Present positions' });
  const train = sheet.getByRole('button', { name: /^1023 / });
  const post = async ({ name }) =>
    (
      await centre(
        sheet
          .locator('.signal')
          .filter({ hasText: `Signal ${name},` })
          .locator('path'),
      )
    ).x;
  const nose = async () => (await centre(train)).x + (await train.boundingBox()).width / 2;

  await daemon.publish([
    { kind: 'DEPARTURE', train: '1023', station: 'A', time: at('07:47:00') },
    { kind: 'BLOCK_ENTRY', train: '1023', block: first.name, time: at('07:50:00') },
  ]);
  const km = `${first.km.toFixed(1)} km`;
  await sheet.getByRole('button', { name: `down outer line, reported at ${km} at 07:50:00` }).waitFor();
  assert.ok((await nose()) > (await post(first)) - 4);
  await finds(page, 7 * 3600 + 50 * 60, beyond('A', first.km), `Reported ${km} beyond A at 07:50:00`);

  // With no further report, it stays in its block, though it was expected at B.
  await advance(daemon, page, '07:51:10');
  assert.ok((await nose()) <= (await post(second)));
  await screenshot(page, 'block-report');
});

test('a railway with no signals is asked for no stairways', async (t) => {
  const page = await openConsole(t, browser(), await morning(t));
  const asked = [];
  page.on('request', (request) => asked.push(request.url()));
  await select(page, '1023');
  await sees(page.getByRole('table', { name: 'Times' }), '%');
  assert.ok(!asked.some((url) => url.endsWith('GetStairways')));
  assert.equal(await page.locator('#legend').getByText('Blocking time').count(), 0);
});
