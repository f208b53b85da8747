// Finds what is under the pointer, and says what it is.

import { h } from '../dom.js';
import { Explainer } from '../explanations.js';
import { hasLowSlack } from '../stability.js';
import { trainTags } from '../train-tags.js';
import { delayAt, nextWorking } from '../trains.js';
import { figure as numeral, lateness, minutesAndSeconds, span } from '../words.js';
import { isIn } from './canvas.js';
import { cornersTo } from './paths.js';
import { clamp, viewport } from './viewport.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { Incident, Measure, SectionStability, Train } from '../messages.js' */
/** @import { Box } from './canvas.js' */
/** @import { Stay } from './occupation.js' */
/** @import { Mark } from './paths.js' */
/** @import { Figure, Scene } from './scene.js' */
/** @import { Overlap, Step } from './stairways.js' */

/**
 * @typedef {{ figure: Figure, event: number, mark?: Mark } | { measure: Measure, isInForce?: boolean }
 *   | { stay: Stay } | { incident: Incident } | { section: SectionStability }
 *   | { step: Step, train: Train } | { overlap: Overlap }} Subject
 * @typedef {Subject & { box: Box }} Spot Something that was painted, and where.
 */

const REACH_PX = 7;
const explainer = new Explainer();

/**
 * The train whose line is nearest to a point, and its nearest event.
 * @param {Scene} scene
 * @param {number} x
 * @param {number} y
 */
function nearestLine({ figures }, x, y) {
  /** @type {Subject | undefined} */
  let nearest;
  let least = REACH_PX;
  for (const figure of figures) {
    for (const stroke of figure.strokes) {
      const { firstEvent, times } = stroke;
      for (let point = 1; point < times.length; point += 1) {
        if (viewport.x(times[point]) < x - REACH_PX || viewport.x(times[point - 1]) > x + REACH_PX) continue;
        const corners = cornersTo(stroke, point);
        for (let end = 1; end < corners.length; end += 1) {
          const [x0, y0] = [viewport.x(corners[end - 1].time), viewport.y(corners[end - 1].distance)];
          const [dx, dy] = [viewport.x(corners[end].time) - x0, viewport.y(corners[end].distance) - y0];
          const along = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
          const gap = Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
          if (gap >= least) continue;
          least = gap;
          const share = (end - 1 + along) / (corners.length - 1);
          nearest = { figure, event: firstEvent + point - 1 + Math.round(share) };
        }
      }
    }
  }
  return nearest;
}

/**
 * @param {Spot[]} spots
 * @param {{ x: number, y: number }} point
 * @param {Scene} [scene] Given if the lines count too. They come before an incident's area, or a
 *   blocking time.
 * @returns {Subject | undefined}
 */
export function subjectAt(spots, { x, y }, scene) {
  const spot = spots.find(({ box }) => isIn(box, x, y));
  if (spot && !('incident' in spot) && !('step' in spot)) return spot;
  return (scene && viewport.contains(x, y) && nearestLine(scene, x, y)) || spot;
}

/** @param {Subject | undefined} subject */
export function trainOf(subject) {
  if (subject && 'figure' in subject) return subject.figure.path.train;
  if (subject && 'step' in subject) return subject.train;
  return subject && 'stay' in subject ? subject.stay.train : undefined;
}

/**
 * The train that a vehicle forms after a call, if it does.
 * @param {Train} train
 * @param {number} call
 */
function formed(train, call) {
  const next = nextWorking(train, call);
  return next && `${next.number}${next.isInferred ? ' (inferred)' : ''}`;
}

/**
 * @param {Area} area
 * @param {Train} train
 * @param {number} event
 */
function describeCall({ clock, network }, train, event) {
  const call = train.calls[event >> 1];
  const times =
    call.arrival_s === call.departure_s
      ? clock.hms(call.departure_s)
      : `${clock.hms(call.arrival_s)}–${clock.hms(call.departure_s)}`;
  const planned = clock.hms(event % 2 ? call.planned_departure_s : call.planned_arrival_s);
  const next = formed(train, event >> 1);
  const status = event < train.events_done ? 'Actual' : 'Expected';
  return [
    h('strong', {}, `${train.number} ${train.class}`),
    trainTags(network, train),
    h('div', {}, `${call.stops ? 'At' : 'Through'} ${network.fullName(call.station)}, track ${call.track}`),
    !call.cancelled && h('div', {}, `${status} ${times}, ${lateness(delayAt(train, event))}`),
    h('div.muted', {}, `Planned ${event % 2 ? 'departure' : 'arrival'} ${planned}`),
    next && h('div', {}, `${call.forms ? 'Turns back' : 'Ends'} here, and forms ${next}`),
  ];
}

/**
 * Its last block report, if the event is at either end of that section.
 * @param {Area} area
 * @param {Train} train
 * @param {number} event
 */
function describePosition({ clock, network }, { position, calls }, event) {
  if (!position || (event - 1) >> 1 !== position.call) return undefined;
  const from = network.name(calls[position.call].station);
  return h(
    'div',
    {},
    `Reported ${position.km.toFixed(1)} km beyond ${from} at ${clock.hms(position.time_s)}`,
  );
}

/**
 * @param {Area} area
 * @param {Figure} figure
 * @param {Mark} mark
 */
function describeMark(area, { path: { train }, replaced }, { kind, event, lost }) {
  const call = train.calls[event >> 1];
  if (kind === 'cancelled') return h('div.bad', {}, 'Cancelled on this section');
  if (kind === 'hold')
    return h('div', {}, `Instructed to wait until ${area.clock.hms(call.hold_until_s ?? 0)}`);
  // The daemon explains the forecast, not a plan that is only previewed.
  const cause = replaced ? undefined : explainer.explain(train, call.station)?.causes[0];
  return [h('div.bad', {}, `Conflict: loses ${span(lost)} here`), cause && h('div', {}, cause.text)];
}

/**
 * @param {Area} area
 * @param {SectionStability} section
 */
function describeSection({ network, history }, section) {
  const { live, usual, tight_trains } = section;
  /** @type {(name: string, index: keyof typeof live, format: (value: number) => string) => View} */
  const line = (name, index, format) =>
    h('div', {}, `${name} ${format(live[index])} `, h('span.muted', {}, `(usually ${format(usual[index])})`));
  return [
    h('strong', {}, `${network.name(section.from_station)} → ${network.name(section.to_station)}`),
    h(
      'div',
      { class: hasLowSlack(section) && 'warn' },
      `Slack is ${hasLowSlack(section) ? 'low and ' : ''}${history.trend(section).word}`,
    ),
    line('Slack', 'slack_s', minutesAndSeconds),
    line('Knock-on delay', 'knock_on_s', span),
    line('Recovery', 'recovery_s', span),
    line('Stability quotient', 'quotient', (value) => value.toFixed(1)),
    line('Capacity used', 'utilisation', (value) => `${numeral(100 * value)}%`),
    tight_trains.length > 0 && h('div', {}, `Tightest: ${tight_trains.join(', ')}`),
  ];
}

/**
 * @param {Area} area
 * @param {Step} step
 */
function describeBlock({ network }, { block }) {
  const [from, to] = [network.name(block.from_station), network.name(block.to_station)];
  if (block.track) return `From the home signal into ${to}, track ${block.track}`;
  return `${from} → ${to}, ${block.line} line, ${block.start_km.toFixed(1)}–${block.end_km.toFixed(1)} km`;
}

/** @type {(area: Area, from: number, until: number) => string} */
const period = ({ clock }, from, until) =>
  `${clock.hms(from)}–${clock.hms(until)} (${minutesAndSeconds(until - from)})`;

/**
 * @param {Area} area
 * @param {Subject} subject
 * @returns {View}
 */
export function describe(area, subject) {
  if ('measure' in subject) {
    const { text, examples = [] } = subject.measure;
    return [h('strong', {}, text), examples.map((example) => h('div', {}, example))];
  }
  if ('section' in subject) return describeSection(area, subject.section);
  if ('incident' in subject) {
    return [h('strong', {}, subject.incident.description), h('div', {}, subject.incident.note)];
  }
  if ('step' in subject) {
    const { step, train } = subject;
    return [
      h('strong', {}, `${train.number} ${train.class}`),
      h('div', {}, describeBlock(area, step)),
      h('div', {}, `Blocking time ${period(area, step.block.from_s, step.block.until_s)}`),
    ];
  }
  if ('overlap' in subject) {
    const { steps, from, until } = subject.overlap;
    return [
      h('strong.bad', {}, `Blocking times of ${steps[0].number} and ${steps[1].number} overlap`),
      h('div', {}, describeBlock(area, steps[0])),
      h('div', {}, period(area, from, until)),
    ];
  }
  if ('stay' in subject) {
    const { train, call, isLayover, to } = subject.stay;
    if (!isLayover) return describeCall(area, train, 2 * call + 1);
    return h(
      'strong',
      {},
      `The vehicle of ${train.number} waits until ${area.clock.hms(to)} to form ${formed(train, call)}`,
    );
  }
  const { figure, event, mark } = subject;
  return [
    describeCall(area, figure.path.train, event),
    describePosition(area, figure.path.train, event),
    figure.replaced &&
      h('div.muted', {}, `Without the plan: ${lateness(delayAt(figure.replaced.train, event))}`),
    mark && describeMark(area, figure, mark),
  ];
}
