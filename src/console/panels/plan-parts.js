// How any plan is shown, whether proposed, accepted or a dispatcher's own.

import { preview } from '../desk.js';
import { callOf } from '../diagram/marks.js';
import { changedBy } from '../diagram/scene.js';
import { h } from '../dom.js';
import { goTo, showTrain } from '../navigation.js';
import { standingPeriod } from '../standing.js';
import { trainKey } from '../trains.js';
import { figure, hours, minutesAndSeconds, span } from '../words.js';
import { button, row, table } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { Appraisal, LossParts, Measure, Plan } from '../messages.js' */

const URGENT_S = 120;
/** Further off than this, the seconds would only be forty numbers flickering. */
const EXACT_S = 600;
/** A time of day this far ahead needs no date. */
const UNMISTAKABLE_S = 12 * 3600;

/** @type {[keyof LossParts, string][]} */
const PARTS = [
  ['journey', 'Journey time'],
  ['crowding', 'Crowding'],
  ['changes', 'Changing trains'],
  ['waiting', 'Waiting'],
  ['standing', 'Held between stations'],
  ['stranded', 'Giving up'],
];

/**
 * The time left until a deadline, on the railway's clock.
 * @param {Area} area
 * @param {string | undefined} deadline
 * @param {boolean} [isDecided] If so, a deadline that has passed is no cause for alarm.
 */
export function countdown({ clock, now }, deadline, isDecided = false) {
  if (!deadline || now === undefined) return undefined;
  const left = clock.seconds(deadline) - now;
  const title = `Deadline ${clock.hms(deadline)}`;
  if (left < 0)
    return h('span.countdown', { title, class: isDecided ? 'muted' : 'bad' }, isDecided ? 'past' : 'overdue');
  const text = `in ${left < EXACT_S ? minutesAndSeconds(left) : span(left)}`;
  return h(
    'span.countdown',
    { title, class: left < URGENT_S && 'warn' },
    left < URGENT_S ? `! ${text}` : text,
  );
}

/**
 * Brings an instruction's train into view or, if it is a standing one, its place and period.
 * @param {Area} area
 * @param {Measure} measure
 */
function show(area, measure) {
  const forecast = area.addressee(measure);
  if (forecast) {
    const train = changedBy(area, preview()?.plan).get(trainKey(forecast)) ?? forecast;
    showTrain(area, train, callOf(train, measure));
  } else if (!measure.train) {
    const { start, end } = standingPeriod(area, measure);
    goTo(area, measure.station ?? '', Math.min(end, Math.max(start, area.now ?? start)));
  }
}

/**
 * An instruction in words, which shows it on the diagram when pressed.
 * @param {Area} area
 * @param {Measure} measure
 * @param {View} [below] By default, what a standing instruction means for the next few trains.
 */
export function instruction(area, measure, below = examples(measure)) {
  const props = { class: 'instruction plain', title: 'Show on the diagram' };
  return h(
    'div.wording',
    {},
    button(measure.text, () => show(area, measure), props),
    below,
  );
}

/** @param {Measure} measure */
export function examples({ examples = [] }) {
  return (
    examples.length > 0 &&
    h(
      'ul.examples',
      { 'aria-label': 'For the next trains' },
      examples.map((text) => h('li', {}, text)),
    )
  );
}

/**
 * What an instruction adds to the rest of its plan.
 * @param {Measure} measure
 */
export function worth({ essential, saves }) {
  if (essential)
    return h('span.muted', { title: 'The rest of the plan cannot work without it' }, 'essential');
  if (saves === undefined)
    return h('span.muted', { title: 'The plan was not costed without it' }, 'saving not worked out');
  return h(
    'span.muted',
    { title: 'In passenger-hours, against the same plan without it' },
    `${saves < 0 ? 'costs' : 'saves'} ${hours(Math.abs(saves))} h`,
  );
}

/**
 * With nothing to compare it with, a plan has only its own loss.
 * @param {Plan} plan
 * @param {Appraisal | undefined} nothing
 */
export function saving(plan, nothing) {
  if (!nothing) return h('span.saving', {}, 'Loses ', h('strong', {}, hours(plan.loss)), ' passenger-hours');
  const saved = nothing.loss - plan.loss;
  return h(
    'span.saving',
    { class: saved < 0 && 'bad' },
    saved < 0 ? 'Costs ' : 'Saves ',
    h('strong', {}, hours(Math.abs(saved))),
    ' passenger-hours',
  );
}

/**
 * A time to come, with its date if it could be taken for another day's.
 * @param {Area} area
 * @param {number} time
 */
export function timeAhead({ clock, now }, time) {
  const isSoon = now === undefined || time - now < UNMISTAKABLE_S;
  return clock.hm(time) + (isSoon ? '' : ` on ${clock.date(time)}`);
}

/**
 * @param {Area} area
 * @param {Appraisal} appraisal
 */
export function recovery(area, appraisal) {
  return appraisal.recovery ? timeAhead(area, area.clock.seconds(appraisal.recovery)) : '–';
}

/**
 * A plan's loss by part, beside that of doing nothing.
 * @param {Area} area
 * @param {Plan} plan
 * @param {Appraisal | undefined} nothing
 */
export function comparison(area, plan, nothing) {
  const both = nothing ? [plan.appraisal, nothing] : [plan.appraisal];
  /** @type {(name: string, cell: (appraisal: Appraisal) => View, kind?: string) => View} */
  const line = (name, cell, kind) => row(name, both.map(cell), { class: kind });
  const estimate = area.railway.demand_estimated_from;
  return [
    table(
      'Loss by part',
      ['Passenger-hours lost', 'This plan', nothing && 'Do nothing'],
      [
        PARTS.filter(([part]) => both.some(({ parts }) => parts[part] !== 0)).map(([part, name]) =>
          line(name, ({ parts }) => hours(parts[part])),
        ),
        line('Expected loss', ({ loss }) => hours(loss), 'total'),
        both.some((appraisal) => appraisal.least_loss !== appraisal.greatest_loss) &&
          line(
            'If shorter or longer',
            (appraisal) => `${hours(appraisal.least_loss)}–${hours(appraisal.greatest_loss)}`,
          ),
        line('Trains affected', (appraisal) => figure(appraisal.trains_affected)),
        line('People delayed', (appraisal) => figure(appraisal.passengers_affected)),
        both.some(({ stranded }) => stranded >= 0.5) &&
          line('People stranded', ({ stranded }) => figure(stranded)),
        both.some(({ left_behind }) => left_behind >= 0.5) &&
          line('People left behind', ({ left_behind }) => figure(left_behind)),
        line('Recovery', (appraisal) => recovery(area, appraisal), 'wraps'),
      ],
    ),
    plan.dropped_connections.length > 0 && [
      h('h3', {}, 'Connections not kept'),
      h(
        'ul.notes',
        {},
        plan.dropped_connections.map(({ train, station = '', other_trains = [] }) =>
          h(
            'li',
            {},
            `${train} does not wait for ${other_trains.join(', ')} at ${area.network.name(station)}`,
          ),
        ),
      ),
    ],
    h(
      'p.hint',
      {},
      'Losses are against the timetable. By default, passengers come for their timetabled train.',
      estimate && ` Their numbers are estimated from ${estimate}.`,
    ),
  ];
}
