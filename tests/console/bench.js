// Times the console on a recorded day at 20:30: redraws while panning, and a report's way to the screen.
//
//   npm run bench -- DATA [DATE]
//
// DATA holds tra/days/DATE/{timetable.json.gz,live.jsonl.gz} and tra/counts/gate-counts-YEAR.json.gz.
// docs/console.md gives the method. Fails if a 95th percentile misses its target.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';

import { BINARY, Daemon, launchBrowser, openConsole, painted, temporaryFolder, until } from './harness.js';

const REDRAW_TARGET_MS = 16;
const REPORT_TARGET_MS = 250;
const PAN_STEPS = 300;
const REPORTS = 60;
const FURTHER_DELAY_S = 300;

/** The recording's reports up to a moment, as the feed's events. */
function recordedEvents(file, stations, end) {
  const events = new Map();
  for (const line of gunzipSync(readFileSync(file)).toString().split('\n').filter(Boolean)) {
    const snapshot = JSON.parse(line);
    if (Date.parse(snapshot.UpdateTime) > end) break;
    for (const {
      TrainNo: train,
      StationID: station,
      DelayTime,
      UpdateTime: time,
    } of snapshot.TrainLiveBoards) {
      const event = { kind: 'DELAY', train, station, delay_s: 60 * DelayTime, time };
      if (stations.has(station)) events.set(JSON.stringify(event), event);
    }
  }
  return [...events.values()].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
}

/** A daemon that has been fed the day up to 20:30. */
async function evening(scope, data, date) {
  const [day, railway] = [join(data, 'tra/days', date), temporaryFolder(scope)];
  const counts = join(data, `tra/counts/gate-counts-${date.slice(0, 4)}.json.gz`);
  const timetable = join(day, 'timetable.json.gz');
  execFileSync(BINARY, ['import', 'tra', timetable, '--date', date, '--counts', counts, '--out', railway], {
    stdio: 'pipe',
  });
  const daemon = await Daemon.serve(scope, railway);
  const stations = new Set((await daemon.call('GetRailway')).stations.map(({ code }) => code));
  const time = `${date}T20:30:00+08:00`;
  const events = recordedEvents(join(day, 'live.jsonl.gz'), stations, Date.parse(time));
  while (events.length > 0) await daemon.publish(events.splice(0, 100));
  await daemon.publish({ kind: 'HEARTBEAT', time });
  const clock = async () => Date.parse((await daemon.call('GetState')).time);
  await until('the day has been fed', async () => (await clock()) >= Date.parse(time), 300_000);
  return daemon;
}

/** Runs in the page. A canvas only records commands, so reading a pixel makes each frame draw them too. */
function finishFrames() {
  const request = window.requestAnimationFrame.bind(window);
  window.requestAnimationFrame = (paint) =>
    request((time) => {
      paint(time);
      document.getElementById('diagram').getContext('2d').getImageData(0, 0, 1, 1);
    });
}

/** Drags the diagram to and fro, and gives each redraw's time on the clock and on the processor. */
async function pan(browser, page) {
  await page.mouse.move(700, 500);
  await page.mouse.down();
  await painted(page);
  await browser.startTracing(page, { categories: ['devtools.timeline'] });
  for (let step = 1; step <= PAN_STEPS; step += 1) {
    await page.mouse.move(700 + 500 * Math.sin(step / 25), 500);
  }
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  await page.mouse.up();
  const frames = traceEvents.filter(({ name, tdur }) => name === 'FireAnimationFrame' && tdur);
  return { elapsed: frames.map(({ dur }) => dur / 1000), processor: frames.map(({ tdur }) => tdur / 1000) };
}

/** Runs in the page. Settles just after the frame in which the train's panel shows its further delay. */
function awaitDelay(leastMinutes) {
  const minutes = () => {
    const { textContent } = document.getElementById('whereabouts');
    const [, hours = 0, rest = 0] = /(?:(\d+) h )?(?:(\d+) min )?late\./.exec(textContent) ?? [];
    return 60 * hours + Number(rest);
  };
  const before = minutes();
  window.shown = new Promise((done) => {
    const observer = new MutationObserver(() => {
      if (minutes() - before < leastMinutes) return;
      observer.disconnect();
      setTimeout(() => done(Date.now()));
    });
    observer.observe(document.getElementById('sidebar'), {
      subtree: true,
      characterData: true,
      childList: true,
    });
    // A report that does not show counts as infinitely slow.
    setTimeout(() => done(Infinity), 10_000);
  });
}

/** Reports running trains later than they are, one at a time, and gives the time that each took to show. */
async function report(page, daemon) {
  const dayStart = Date.parse((await daemon.call('GetRailway')).day_start);
  const times = [];
  for (let turn = 0; turn < REPORTS; turn += 1) {
    const now = Date.parse((await daemon.call('GetState')).time);
    const nextCall = (train) => train.calls[(train.events_done + 1) >> 1];
    const running = [...(await daemon.forecast()).values()].filter(
      (train) =>
        train.events_done > 1 &&
        train.events_done < 2 * train.calls.length - 4 &&
        nextCall(train).arrival_s > (now - dayStart) / 1000,
    );
    const train = running[turn % running.length];
    const call = nextCall(train);
    const delay = Math.max(0, call.arrival_s - call.planned_arrival_s);
    const event = (delay_s, lead) => ({
      kind: 'DELAY',
      train: train.number,
      station: call.station,
      delay_s,
      time: new Date(now + lead).toISOString(),
    });
    await page.getByLabel('Train or station').fill(train.number);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: `${train.number} ${train.class}` }).waitFor();
    await page.evaluate(awaitDelay, FURTHER_DELAY_S / 120);
    const sent = Date.now();
    await daemon.publish(event(delay + FURTHER_DELAY_S, 1000));
    times.push((await page.evaluate(() => window.shown)) - sent);
    // Taken back, so that each report meets much the same evening.
    await daemon.publish(event(delay, 2000));
    await sleep(200);
  }
  return times;
}

function summary(times, target) {
  const sorted = times.toSorted((a, b) => a - b);
  const at = (share) => Number(sorted[Math.ceil(share * sorted.length) - 1].toFixed(1));
  if (at(0.95) >= target) process.exitCode = 1;
  return {
    count: times.length,
    'median ms': at(0.5),
    '95% ms': at(0.95),
    'worst ms': at(1),
    'target ms': target,
  };
}

const [data, date = '2026-07-02'] = process.argv.slice(2);
if (!data) {
  console.error('usage: npm run bench -- DATA [DATE]');
  process.exit(2);
}
const cleanups = [];
const scope = { after: (cleanup) => cleanups.unshift(cleanup) };
try {
  const daemon = await evening(scope, resolve(process.env.INIT_CWD ?? '.', data), date);
  const browser = await launchBrowser();
  scope.after(() => browser.close());
  const page = await openConsole(scope, browser, daemon, {
    viewport: { width: 1920, height: 1080 },
    init: finishFrames,
  });
  await page.locator('button.station').first().waitFor();
  const results = {};
  for (const [name, zoomsOut] of [
    ['usual view', 0],
    ['four hours', 3],
    ['whole day', 8],
  ]) {
    await page.keyboard.press('0');
    for (let step = 0; step < zoomsOut; step += 1) await page.keyboard.press('-');
    for (const [clock, times] of Object.entries(await pan(browser, page))) {
      results[`redraw, ${name}, ${clock}`] = summary(times, REDRAW_TARGET_MS);
    }
  }
  await page.keyboard.press('0');
  results['report to screen'] = summary(await report(page, daemon), REPORT_TARGET_MS);
  console.log(
    `${date} at 20:30, 1920×1080, Chromium ${browser.version()}, ${cpus().length} × ${cpus()[0].model}`,
  );
  console.log(`Load average ${loadavg()[0].toFixed(1)}`);
  console.table(results);
} finally {
  for (const cleanup of cleanups) await cleanup();
}
