// How any plan is shown, whether proposed, accepted or a dispatcher's own.

import { callOf } from '../diagram/marks.js';
import { changedBy } from '../diagram/scene.js';
import { h } from '../dom.js';
import { entriesOf, numberOf, URGENT_S } from '../instructions.js';
import { goTo, showTrain } from '../navigation.js';
import { preview } from '../preview.js';
import { standingPeriod } from '../standing.js';
import { trainKey } from '../trains.js';
import { effect, figure, hours, minutesAndSeconds, sentence, span } from '../words.js';
import { button, row, table } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { Appraisal, LossParts, Measure, Plan } from '../messages.js' */

/** Further off than this, the seconds would only be forty numbers flickering. */
const EXACT_S = 600;
/** A time of day this far ahead needs no date. */
const UNMISTAKABLE_S = 12 * 3600;

/** @type {Record<string, string>} */
const CHANGES = { ADD: 'Add', RETIME: 'Retime', REPLACE: 'Replace', WITHDRAW: 'Withdraw' };

/** @type {[keyof LossParts, string][]} */
const PARTS = [
  ['journey', 'Journey time'],
  ['crowding', 'Crowding'],
  ['changes', 'Changing trains'],
  ['waiting', 'Waiting'],
  ['standing', 'Held between stations'],
  ['stranded', 'Giving up'],
  ['other_trains', 'Freight and empty stock'],
  ['crews', 'Crews'],
];

/**
 * The time left until a deadline, on the railway's clock.
 * @param {Area} area
 * @param {string | undefined} deadline
 */
export function countdown({ clock, now }, deadline) {
  if (!deadline || now === undefined) return undefined;
  const left = clock.seconds(deadline) - now;
  const title = `Deadline ${clock.hms(deadline)}`;
  const distance = Math.abs(left);
  const length = distance < EXACT_S ? minutesAndSeconds(distance) : span(distance);
  if (left < 0) return h('span.countdown.bad', { title }, 'overdue ', h('span', {}, length));
  if (left < URGENT_S) return h('span.countdown.warn', { title }, `! in ${length}`);
  return h('span.countdown', { title }, `in ${length}`);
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
 * @param {View} [before]
 */
export function instruction(area, measure, below = examples(measure), before) {
  const props = { class: 'instruction plain', title: `${measure.text}\nShow on the diagram` };
  return h(
    'div.wording',
    {},
    button([before, measure.text], () => show(area, measure.withdrawn ?? measure), props),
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
 * An instruction that is yet to be accepted: what it does to the book, and whether staff have been told
 * what it changes.
 * @param {Area} area
 * @param {Measure} measure
 */
export function proposedInstruction(area, measure) {
  const name = measure.change && CHANGES[measure.change];
  const tag = name && [h('span.tag.change', {}, name), ' '];
  const changed = entriesOf(area.state, measure.replaces ?? []);
  if (changed.length === 0) return instruction(area, measure, examples(measure), tag);
  const named = changed.map(
    ({ id, issued }) =>
      `no. ${numberOf(area.state, id)} in the book, ${issued ? 'already issued' : 'not issued yet'}`,
  );
  const isIssued = changed.some(({ issued }) => issued);
  const note = h('p.hint', { class: isIssued && 'warn' }, tag, named.join('; '));
  return instruction(area, measure, [note, examples(measure)]);
}

/**
 * What an instruction adds to the rest of its plan.
 * @param {Measure} measure
 * @param {Plan} plan
 * @param {Appraisal | undefined} nothing
 */
export function worth({ essential, saves }, plan, nothing) {
  if (essential)
    return h('span.muted', { title: 'The rest of the plan cannot work without it' }, 'essential');
  if (saves === undefined)
    return h('span.muted', { title: 'The plan was not costed without it' }, 'saving not worked out');
  const whole = nothing ? nothing.loss - plan.loss : 0;
  if (whole > 0 && saves > whole + 1)
    return h('span.muted', { title: 'Without it the rest would do worse than nothing' }, 'saves all');
  return h(
    'span.muted',
    { title: 'In passenger-hours, against the same plan without it' },
    `${effect(saves)} h`,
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
 * The crews that a plan strands, and the duties that it overruns.
 * @param {Plan | undefined} plan
 */
export function warnings(plan) {
  if (!plan || plan.warnings.length === 0) return undefined;
  return h(
    'ul.notes.warn',
    { 'aria-label': 'Warnings' },
    plan.warnings.map((warning) => h('li', {}, sentence(warning))),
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
