// The health of each source, and the alerts about sources, the timetable and incidents.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';

import {
  at,
  Daemon,
  DATE,
  editedUpdates,
  heartbeat,
  morning,
  nextIsInSight,
  openConsole,
  screenshot,
  sees,
  sharedBrowser,
} from './harness.js';

const browser = sharedBrowser();

const isDoubtful = (page) => page.evaluate(() => document.body.classList.contains('doubtful'));

/** The arguments for polling a feed that is out of order. */
async function brokenFeed(scope) {
  const server = createServer((_, answer) => answer.writeHead(500).end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  scope.after(() => server.close().closeAllConnections());
  return ['--gtfs-rt-url', `http://127.0.0.1:${server.address().port}/`];
}

test('a source that fails is named, and casts doubt only while no other reports', async (t) => {
  const daemon = await Daemon.serve(t, 'model-line', ['--set', `date=${DATE}`, ...(await brokenFeed(t))]);
  const page = await openConsole(t, browser(), daemon);
  await sees(page.getByRole('alert'), /gtfs-rt is failing\. Cannot fetch.*No other source is reporting/);
  await sees(page.locator('#health'), 'Feed fault');
  assert.ok(await isDoubtful(page));

  await daemon.publish(heartbeat('07:41:00'));
  await sees(page.getByRole('alert'), /gtfs-rt is failing.*Reports still come from events\/test\./);
  await sees(page.locator('#health'), 'Live');
  assert.ok(!(await isDoubtful(page)));
  await page.getByRole('button', { name: 'gtfs-rt failing' }).click();
  const sources = page.getByRole('list', { name: 'Sources' }).getByRole('listitem');
  await sees(sources, /^gtfs-rt failing\. Cannot fetch/);
  await sees(sources, 'events/test well, latest stamp 07:41:00');
});

test('sources that are well are not mentioned, and a stale one is', async (t) => {
  const daemon = await morning(t);
  const init = editedUpdates(({ state }) => {
    if (state && window.source) state.sources = [window.source];
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await sees(page.locator('#health'), 'Live');
  assert.equal(await page.locator('#sources').count(), 0);
  await page.evaluate(() => (window.source = { name: 'events/north', stale: true, fault: '' }));
  await sees(page.locator('#sources'), '! events/north stale');
  assert.equal(await page.getByRole('alert').textContent(), '');
});

test('a full disk or a lost broker casts doubt, whatever else reports', async (t) => {
  const daemon = await morning(t);
  const init = editedUpdates(({ state }) => {
    if (!state) return;
    state.feed.fault = window.brokerFault ?? 'cannot write to the journal';
    state.sources = [
      { name: 'broker', fault: window.brokerFault ?? '' },
      { name: 'gtfs-rt', fault: '', latest: state.time },
    ];
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await sees(page.getByRole('alert'), 'The daemon cannot take reports. Cannot write to the journal.');
  assert.ok(await isDoubtful(page));
  await page.evaluate(() => (window.brokerFault = 'no connection'));
  await sees(page.getByRole('alert'), 'The daemon cannot use its broker. No connection.');
  assert.ok(await isDoubtful(page));
});

test('incidents and alerts are shown before the first report', async (t) => {
  const daemon = await Daemon.serve(t, 'model-line', ['--set', `date=${DATE}`]);
  const init = editedUpdates(({ state }) => {
    if (!state) return;
    // An incident's start may set the clock.
    delete state.time;
    const alert = { severity: 'CRITICAL', status: 'RAISED', since: '2026-07-01T22:00:00Z', trains: [] };
    state.alerts = [
      ['stale-source', 'events/north', 'The source events/north has sent no stamp later than 06:50'],
      ['failing-source', 'gtfs-rt', 'The source gtfs-rt fails: cannot fetch the feed'],
      ['no-trains', '', 'The timetable has no trains on 2026-07-02'],
      ['timetable-ending', '', 'The timetable runs out after 2026-07-03'],
      ['unplaced-incident', 'x1', 'The forecast leaves out incident x1, since there is no station Z'],
    ].map(([rule, place, text], id) => ({ ...alert, id, rule, place, text }));
    const measure = { kind: 'hold', train: '1023', station: 'A', text: 'Hold 1023', deadline: alert.since };
    state.instructions = [{ id: 'early', status: 'DUE', in_force: true, reason: '', measure }];
  });
  const page = await openConsole(t, browser(), daemon, { init });
  await sees(page.getByRole('list', { name: 'In force', exact: true }), /Hold 1023.*Due/);
  const incident = { kind: 'TRACK_BLOCKED', station: 'F', track: '1', duration_s: 600 };
  await daemon.call('ReportIncident', { ...incident, start: at('08:00:00') });
  await page.getByRole('tab', { name: 'Incidents' }).click();
  await sees(page.getByRole('list', { name: 'Incidents' }), 'From 08:00, for 10 min');
  await page.getByRole('tab', { name: 'Alerts' }).click();
  for (const text of [
    /since 07:00.*Source stale\. The source events\/north/,
    /Source failing\. The source gtfs-rt.*keeps trying/,
    /No trains today\. The timetable has no trains/,
    /Timetable ending\. The timetable runs out/,
    /Incident left out\. The forecast leaves out incident x1.*No plan allows for it/,
  ]) {
    await sees(page.getByRole('list', { name: 'Open alerts' }).getByRole('listitem'), text);
  }
  await sees(page.locator('#health'), 'No reports yet');
});

test("the forecast's own score is in the header once it has cases", async (t) => {
  const init = editedUpdates(({ state }) => {
    if (!state) return;
    const score = {
      mean_error_s: 52.4,
      baseline_error_s: 63.8,
      inside_interval: 0.786,
      learned_from: '9 days',
    };
    state.accuracy = { cases: window.cases ?? 0, ...score };
  });
  const page = await openConsole(t, browser(), await morning(t), { init });
  const score = page.locator('#accuracy');
  await sees(page.locator('#health'), 'Live');
  assert.equal(await score.count(), 0);

  await page.evaluate(() => (window.cases = 1200));
  await sees(score, 'Forecast: out by 52 s (delay stays: 64 s)');
  assert.match(
    await score.getAttribute('title'),
    /1,200 forecasts.* 79% of outcomes.*Learned from 9 days\.$/,
  );
  await nextIsInSight(page, 'Nothing is to be issued');
  await screenshot(page, 'accuracy');
});
