// The book: every instruction that has been accepted, and what has become of it.

import { h } from '../dom.js';
import { numberOf, successorOf } from '../instructions.js';
import { isStanding, standingPeriod } from '../standing.js';
import { sentence } from '../words.js';
import { undoButton } from './issuing.js';
import { countdown, examples, instruction, recovery, timeAhead } from './plan-parts.js';
import { withdrawalOf, withdrawalOfAll } from './withdrawal.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction } from '../messages.js' */

/** Each has a sign as well as a colour. */
const STATUSES = {
  DUE: { look: 'due', text: '○ Due' },
  ISSUED: { look: 'issued', text: '● Issued' },
  DONE: { look: 'done', text: '✓ Done' },
  MISSED: { look: 'missed', text: '✕ Missed' },
  WITHDRAWN: { look: 'withdrawn', text: '– Withdrawn' },
  LAPSED: { look: 'lapsed', text: '! Lapsed' },
};

/**
 * Why an instruction has ended. The daemon names another by its id, and the list by its number.
 * @param {Instruction[]} all
 * @param {Instruction} entry
 */
function why(all, entry) {
  const { status, reason } = entry;
  if (!reason) return status === 'MISSED' && 'Reports show that it was not followed.';
  const other = successorOf(all, entry);
  return sentence(
    other ? `${reason.slice(0, -other.id.length)}instruction ${all.indexOf(other) + 1}` : reason,
  );
}

/**
 * Whether its time has gone by with nobody marking it as issued.
 * @param {Instruction} entry
 */
function isNeverIssued({ status, issued }) {
  return !issued && (status === 'DONE' || status === 'MISSED');
}

/**
 * Who told staff of it or, if its time has gone by, that nobody says that they did.
 * @param {Area} area
 * @param {Instruction} entry
 * @param {number} number
 */
function issueNote({ clock }, entry, number) {
  const { status, issued, issued_by } = entry;
  if (!issued) {
    const title = 'Nobody marked it as issued';
    return isNeverIssued(entry) && h('p.hint.warn', { title }, 'Never issued.');
  }
  return h(
    'p.hint',
    {},
    `Issued${issued_by && ` by ${issued_by}`} at ${clock.hm(issued)}. `,
    status === 'ISSUED' && undoButton(entry, number),
  );
}

/**
 * @param {Area} area
 * @param {Instruction} entry
 */
function timing(area, { measure, status }) {
  if (status === 'DUE') return countdown(area, measure.deadline);
  if (status !== 'ISSUED' || !isStanding(measure)) return undefined;
  const { start, end } = standingPeriod(area, measure);
  const isAhead = start > (area.now ?? Infinity);
  return h('span.muted', {}, isAhead ? `from ${timeAhead(area, start)}` : `until ${timeAhead(area, end)}`);
}

/**
 * @param {Area} area
 * @param {Instruction} entry
 */
function line(area, entry) {
  const { id, status, measure, in_force } = entry;
  const { look, text } = STATUSES[status] ?? { look: 'withdrawn', text: String(status) };
  const reason = why(area.state.instructions, entry);
  const number = numberOf(area.state, id);
  const withdrawal = withdrawalOf(entry, number);
  return h(
    'li',
    { key: id, class: look, 'data-instruction': id },
    h('span.number', { title: `Instruction ${id}` }, String(number)),
    instruction(area, measure, [
      in_force && examples(measure),
      reason && h('p.hint', {}, reason),
      issueNote(area, entry, number),
      withdrawal.question,
    ]),
    h('span.aside', {}, h('span.tag.status', {}, text), timing(area, entry), withdrawal.button),
  );
}

/**
 * @param {Area} area
 * @param {string} name
 * @param {Instruction[]} entries
 */
function list(area, name, entries) {
  return h(
    'ol.measures',
    { 'aria-label': name },
    entries.map((entry) => line(area, entry)),
  );
}

/**
 * Nothing, until something has been accepted.
 * @param {Area} area
 */
export function book(area) {
  const { instructions, accepted } = area.state;
  if (instructions.length === 0 && !accepted) return undefined;
  const inForce = instructions.filter(({ in_force }) => in_force);
  const ended = instructions.filter(({ in_force }) => !in_force).reverse();
  const failures = ended.filter(({ status }) => status === 'MISSED' || status === 'LAPSED').length;
  const unissued = ended.filter(isNeverIssued).length;
  const withdrawal = withdrawalOfAll(instructions);
  return h(
    'section.in-force',
    { 'aria-label': 'Instructions in force' },
    h(
      'div.heading',
      {},
      h('h2', {}, inForce.length > 0 ? 'Instructions in force' : 'No instruction is in force'),
      withdrawal.button,
    ),
    withdrawal.question,
    accepted &&
      h(
        'p.muted',
        {},
        `Last accepted by ${accepted.by} at ${area.clock.hm(accepted.time)}`,
        accepted.plan && `, for recovery at ${recovery(area, accepted.plan.appraisal)}`,
        '.',
      ),
    inForce.length > 0 && list(area, 'In force', inForce),
    inForce.some(({ measure }) => measure.examples?.length) &&
      h('p.hint', {}, "A standing instruction's trains are as they were forecast when it was accepted."),
    ended.length > 0 &&
      h(
        'details',
        { open: failures > 0 },
        h(
          'summary',
          {},
          `No longer in force: ${ended.length}`,
          failures > 0 && h('span.warn', {}, `, ${failures} missed or lapsed`),
          unissued > 0 && h('span.warn', {}, `, ${unissued} never issued`),
        ),
        list(area, 'No longer in force', ended),
      ),
  );
}
