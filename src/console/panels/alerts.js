// The alerts to acknowledge, and the stability and the feed behind them.

import { call } from '../api.js';
import { act, signature } from '../desk.js';
import { h } from '../dom.js';
import { goTo } from '../navigation.js';
import { ailment } from '../sources.js';
import { hasLowSlack, REMEMBERED_S, sectionKey } from '../stability.js';
import { figure, minutesAndSeconds, sentence, span } from '../words.js';
import { button, command, row, table, trainLink } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Alert, SectionStability, Source } from '../messages.js' */
/** @import { Sample } from '../stability.js' */

const SEVERITIES = {
  CRITICAL: { order: 0, tone: 'bad', text: '‼ Critical' },
  WARNING: { order: 1, tone: 'warn', text: '! Warning' },
  INFO: { order: 2, tone: 'info', text: 'i Note' },
};
/**
 * The alerts that are about the daemon's own work and not the traffic, and what each means at the desk.
 * @type {Map<string, { name: string, meaning?: string }>}
 */
const SETBACKS = new Map([
  [
    'instruction-lapsed',
    { name: 'Instruction lapsed', meaning: 'The forecast no longer assumes it. Tell whoever was given it.' },
  ],
  ['incident-overrun', { name: 'Past its estimate' }],
  [
    'incident-ended',
    { name: 'Incident ended', meaning: 'Nobody cleared it. If it still holds, report it again.' },
  ],
  [
    'day-not-changed',
    {
      name: 'Day not changed',
      meaning: "The forecast is still on the earlier day's timetable, and may lack trains.",
    },
  ],
  [
    'forecast-unregulated',
    { name: 'Forecast not regulated', meaning: 'Trains may not run in the order that the diagram shows.' },
  ],
  [
    'stale-source',
    { name: 'Source stale', meaning: 'Trains that only it reports may not be where the diagram shows them.' },
  ],
  ['failing-source', { name: 'Source failing', meaning: 'Nothing comes from it. The daemon keeps trying.' }],
  [
    'no-trains',
    {
      name: 'No trains today',
      meaning: 'If trains are running, the daemon needs a timetable that has them.',
    },
  ],
  [
    'timetable-ending',
    { name: 'Timetable ending', meaning: 'Without a newer one, there will be no forecast after that day.' },
  ],
  [
    'unplaced-incident',
    {
      name: 'Incident left out',
      meaning: 'No plan allows for it. If it still holds, report it again at a place that the railway has.',
    },
  ],
]);
/** The strip beside the diagram has all the sections. */
const SECTIONS_LISTED = 8;

/**
 * The alerts that still hold, the gravest first and then the newest.
 * @param {Area} area
 */
export function openAlerts({ state }) {
  return state.alerts
    .filter(({ status }) => status !== 'RESOLVED')
    .sort((a, b) => SEVERITIES[a.severity].order - SEVERITIES[b.severity].order || b.id - a.id);
}

/** @param {Alert} alert */
export function severityTag({ severity }) {
  return h('span.tag', { class: SEVERITIES[severity].tone }, SEVERITIES[severity].text);
}

/** @param {Alert} alert */
export function acknowledgeButton({ id }) {
  const acknowledge = () =>
    act('Not acknowledged', () => call('AcknowledgeAlert', { id, by: signature.get() }));
  return command('Acknowledge', acknowledge, { key: id });
}

/**
 * @param {Area} area
 * @param {Alert} alert
 */
function card(area, alert) {
  const { clock } = area;
  const isResolved = alert.status === 'RESOLVED';
  const setback = SETBACKS.get(alert.rule);
  const period = alert.resolved
    ? `${clock.hm(alert.since)}–${clock.hm(alert.resolved)}`
    : `since ${clock.hm(alert.since)}`;
  return h(
    'li.card',
    { key: alert.id, class: isResolved ? 'resolved' : alert.severity.toLowerCase(), 'data-alert': alert.id },
    h(
      'div.heading',
      {},
      h(
        'span',
        {},
        isResolved ? h('span.tag.good', {}, '✓ Resolved') : severityTag(alert),
        h('span.muted', {}, ` ${period}`),
      ),
      alert.status === 'RAISED' && acknowledgeButton(alert),
      alert.acknowledged_by && h('span.muted', {}, `Seen by ${alert.acknowledged_by}`),
    ),
    h('p', {}, setback && h('strong', {}, `${setback.name}. `), sentence(alert.text)),
    !isResolved && setback?.meaning && h('p.muted', {}, setback.meaning),
    !isResolved &&
      alert.trains.length > 0 &&
      h(
        'p.muted',
        {},
        'Trains:',
        alert.trains.map((number) => [' ', trainLink(area, number)]),
      ),
  );
}

/**
 * An index over time, with the timetable's dashed. The scale starts at zero.
 * @param {Sample[]} samples
 * @param {string} kind
 */
function trendChart(samples, kind) {
  const [start, end] = [samples.at(0)?.time ?? 0, samples.at(-1)?.time ?? 0];
  const top = 1.1 * Math.max(1, ...samples.flatMap(({ live, usual }) => [live, usual]));
  /** @param {'live' | 'usual'} series */
  const line = (series) =>
    h('path', {
      class: series,
      d: samples
        .map((sample, index) => {
          const x = (100 * (sample.time - start)) / (end - start || 1);
          return `${index ? 'L' : 'M'}${x.toFixed(1)} ${(100 - (100 * sample[series]) / top).toFixed(1)}`;
        })
        .join(''),
    });
  return h(
    'svg.trend',
    { class: kind, viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': true },
    line('usual'),
    line('live'),
  );
}

/**
 * @param {Area} area
 * @param {SectionStability} section
 */
function sectionRow(area, section) {
  const { from_station: from, to_station: to, live, usual } = section;
  const { word, sign } = area.history.trend(section);
  const isLow = hasLowSlack(section);
  return row(
    button(`${area.network.name(from)} → ${area.network.name(to)}`, () => goTo(area, from), {
      class: 'plain',
    }),
    [
      h('span', { class: isLow && 'warn' }, `${isLow ? '! ' : ''}${minutesAndSeconds(live.slack_s)}`),
      minutesAndSeconds(usual.slack_s),
      live.knock_on_s >= 1 ? span(live.knock_on_s) : '–',
      h(
        'span',
        { title: word },
        `${sign} `,
        trendChart(area.history.samples(section), 'small'),
        h('span.unseen', {}, word),
      ),
    ],
    { key: sectionKey(section) },
  );
}

/** @param {Area} area */
function stabilitySection(area) {
  const samples = area.history.samples();
  const [first, last] = [samples.at(0), samples.at(-1)];
  if (!first || !last)
    return h('section', {}, h('h2', {}, 'Stability'), h('p.muted', {}, 'Not worked out yet.'));
  /** @param {SectionStability} section */
  const lost = ({ live, usual }) => usual.slack_s - live.slack_s + live.knock_on_s;
  const worst = area.state.stability.toSorted((a, b) => lost(b) - lost(a)).slice(0, SECTIONS_LISTED);
  return h(
    'section',
    { 'aria-label': 'Stability' },
    h('h2', {}, 'Stability'),
    h(
      'p',
      {},
      'Knock-on delay ahead: ',
      h('strong', {}, span(last.live)),
      `, usually ${span(last.usual)} (dashed).`,
    ),
    samples.length > 1
      ? [
          trendChart(samples, 'large'),
          h('div.heading.hint', {}, h('span', {}, area.clock.hm(first.time)), area.clock.hm(last.time)),
        ]
      : h('p.hint', {}, `Its trend builds up while the console is open, over ${span(REMEMBERED_S)}.`),
    table(
      'Worst sections',
      ['Worst sections', 'Slack', 'Usual', 'Knock-on', 'Slack trend'],
      worst.map((section) => sectionRow(area, section)),
    ),
  );
}

/**
 * @param {Area} area
 * @param {Source} source
 */
function sourceLine({ clock }, source) {
  const { name, latest, fault } = source;
  const word = ailment(source);
  return h(
    'li',
    { key: name },
    h('strong', {}, name),
    ' ',
    h('span', { class: { failing: 'bad', stale: 'warn', '': 'muted' }[word] }, word || 'well'),
    h('span.muted', {}, latest && `, latest stamp ${clock.hms(latest)}`, '. ', fault && sentence(fault)),
  );
}

/** @param {Area} area */
function feedSection(area) {
  const { clock } = area;
  const { feed, sources = [] } = area.state;
  const counts = Object.entries(feed.counts).map(
    ([name, number]) => `${figure(number)} ${name.replace(/[_-]/g, ' ')}`,
  );
  return h(
    'section',
    { id: 'feed', 'aria-label': 'Feed' },
    h('h2', {}, 'Feed'),
    h(
      'p.muted',
      {},
      feed.latest ? `Latest stamp ${clock.hms(feed.latest)}. ` : 'No reports yet. ',
      counts.join(', '),
    ),
    feed.last_refusal && h('p.muted', {}, `Last refusal: ${feed.last_refusal}`),
    h(
      'ul',
      { 'aria-label': 'Sources' },
      sources.map((source) => sourceLine(area, source)),
    ),
  );
}

/** @param {Area} area */
export function alertsPanel(area) {
  const open = openAlerts(area);
  const resolved = area.state.alerts
    .filter(({ status }) => status === 'RESOLVED')
    .sort((a, b) => b.id - a.id);
  return h(
    'div.scroll',
    {},
    h(
      'section',
      {},
      h('h2', {}, 'Alerts'),
      open.length === 0 && h('p.muted', {}, 'None holds.'),
      h(
        'ul.cards',
        { 'aria-label': 'Open alerts' },
        open.map((alert) => card(area, alert)),
      ),
    ),
    stabilitySection(area),
    resolved.length > 0 &&
      h(
        'section',
        {},
        h('h2', {}, 'Resolved'),
        h(
          'ul.cards',
          { 'aria-label': 'Resolved alerts' },
          resolved.map((alert) => card(area, alert)),
        ),
      ),
    feedSection(area),
  );
}
