// The shift log: who decided what and when, and what came of it. As a page, and as CSV.

import { download } from '../api.js';
import { act } from '../desk.js';
import { h } from '../dom.js';
import { bookVersion } from '../instructions.js';
import { Lookup } from '../lookup.js';
import { served } from '../trains.js';
import { sentence } from '../words.js';
import { button, command, row, selectField, table } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { ShiftLogEntry } from '../messages.js' */
/** @import { Options } from './controls.js' */

/** @type {Options} */
const PERIODS = [
  ['8', 'The last 8 hours'],
  ['12', 'The last 12 hours'],
  ['24', 'The last 24 hours'],
  ['72', 'The last 3 days'],
];
/** @type {Record<string, string>} */
const TONES = { missed: 'bad', lapsed: 'warn', done: 'good' };
/** Long enough for the browser to have begun saving the file. */
const KEEP_FILE_MS = 60_000;

const log = new Lookup('GetShiftLog');
let periodHours = '12';
/**
 * Fixed when the period is first shown, so that no row goes while it is being read.
 * @type {string | undefined}
 */
let since;

export function startLog() {
  since = undefined;
  log.forget();
}

/** @param {Area} area */
function saveCsv(area) {
  return act('Not downloaded', async () => {
    const file = await download('shift-log.csv', since ? { since } : {});
    const link = document.createElement('a');
    link.href = URL.createObjectURL(file);
    link.download = `shift-log-${area.railway.service_date}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), KEEP_FILE_MS);
  });
}

/**
 * Changes whenever the log may have, and each minute for the outcomes.
 * @param {Area} area
 */
function logVersion({ state, proposal, trains, now = 0 }) {
  const incidents = state.incidents.map(({ description, note }) => description + note);
  const alerts = state.alerts.map(({ status }) => status);
  const stops = [...trains.values()].map((train) => served(train).filter((call) => call.stops).length);
  return [Math.floor(now / 60), bookVersion(state), incidents, alerts, stops, proposal?.withdrawn].join('\n');
}

/**
 * @param {Area} area
 * @param {ShiftLogEntry[]} entries
 */
function rows({ clock }, entries) {
  const days = entries.map(({ time }) => clock.date(time));
  return entries.map(({ time, by, action, text, outcome }, index) => [
    days[index] !== days[index - 1] && h('tr.date', {}, h('th', { colspan: 5 }, days[index])),
    row(clock.hms(time), [by, h('span', { class: TONES[action] }, action), text, outcome]),
  ]);
}

/** @type {{ entries: ShiftLogEntry[], view: View } | undefined} */
let described;

/**
 * Hundreds of rows, so they are described once for each answer.
 * @param {Area} area
 * @param {ShiftLogEntry[]} entries
 */
function logTable(area, entries) {
  if (entries.length === 0) return h('p.muted', {}, 'Nothing was done in this period.');
  if (described?.entries !== entries) {
    const headings = ['Time', 'Who', 'Action', 'What', 'What came of it'];
    described = { entries, view: table('Shift log', headings, rows(area, entries)) };
  }
  return described.view;
}

/** @param {Area} area */
export function shiftLog(area) {
  const { clock, now, railway } = area;
  if (now !== undefined) since ??= clock.stamp(now - 3600 * Number(periodHours));
  const { answer, failure } = log.get({ since }, logVersion(area));
  /** @param {string} chosen */
  const setPeriod = (chosen) => {
    periodHours = chosen;
    since = undefined;
  };
  const period =
    since &&
    now !== undefined &&
    `, ${clock.date(since)} ${clock.hm(since)} to ${clock.date(now)} ${clock.hm(now)}`;
  return [
    h(
      'div.actions',
      { key: 'log' },
      selectField('Period', periodHours, PERIODS, setPeriod),
      button('Print', () => print(), { disabled: !answer }),
      command('Download CSV', () => saveCsv(area)),
    ),
    h(
      'div.printable.log',
      { key: 'entries' },
      h('h3', {}, `Shift log of ${railway.name}`, period, ` (${railway.timezone})`),
      failure && h('p.bad', {}, sentence(failure)),
      answer && logTable(area, answer.entries),
    ),
  ];
}
