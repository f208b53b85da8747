// The book: every instruction that has been accepted, and what has become of it.

import { call } from '../api.js';
import { act, notify, signature } from '../desk.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { standingPeriod } from '../standing.js';
import { sentence } from '../words.js';
import { button, command } from './controls.js';
import { countdown, examples, instruction, recovery, timeAhead } from './plan-parts.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction } from '../messages.js' */

const STATUSES = {
  DUE: { tone: 'info', text: 'Due' },
  DONE: { tone: 'good', text: '✓ Done' },
  MISSED: { tone: 'bad', text: '✕ Missed' },
  WITHDRAWN: { tone: 'muted', text: 'Withdrawn' },
  LAPSED: { tone: 'warn', text: '! Lapsed' },
};

/** The id of the instruction whose withdrawal awaits a second press. */
let withdrawing = '';

/** @param {Instruction} entry */
function withdraw({ id, measure }) {
  withdrawing = '';
  return act('Not withdrawn', async () => {
    await call('WithdrawInstructions', { ids: [id], by: signature.get() });
    notify(`“${measure.text}” is withdrawn. Tell whoever was given it.`);
  });
}

/**
 * @param {Instruction} entry
 * @param {number} number
 */
function withdrawButton({ id }, number) {
  const ask = () => {
    withdrawing = id;
    refresh(() => document.getElementById('keep-instruction')?.focus());
  };
  return command('Withdraw…', ask, { class: 'link', 'aria-label': `Withdraw instruction ${number}` });
}

/** @param {Instruction} entry */
function confirmation(entry) {
  return h(
    'div.actions',
    {},
    h('span', {}, 'Withdraw it?'),
    button('No', () => (withdrawing = ''), { id: 'keep-instruction' }),
    command('Yes, withdraw it', () => withdraw(entry), { class: 'primary' }),
  );
}

/**
 * Why an instruction has ended. The daemon names another by its id, and the list by its number.
 * @param {Instruction[]} all
 * @param {Instruction} entry
 */
function why(all, { status, reason }) {
  if (!reason) return status === 'MISSED' && 'Reports show that it was not followed.';
  const other = all.findIndex(({ id }) => reason.endsWith(` ${id}`));
  return sentence(other < 0 ? reason : `${reason.slice(0, -all[other].id.length)}instruction ${other + 1}`);
}

/**
 * @param {Area} area
 * @param {Instruction} entry
 */
function timing(area, { measure }) {
  if (measure.train) return countdown(area, measure.deadline, true);
  const { start, end } = standingPeriod(area, measure);
  const isAhead = start > (area.now ?? Infinity);
  return h('span.muted', {}, isAhead ? `from ${timeAhead(area, start)}` : `until ${timeAhead(area, end)}`);
}

/**
 * @param {Area} area
 * @param {string} name
 * @param {Instruction[]} entries
 */
function list(area, name, entries) {
  const all = area.state.instructions;
  return h(
    'ol.measures',
    { 'aria-label': name },
    entries.map((entry) => {
      const { id, status, measure, in_force } = entry;
      const { tone, text } = STATUSES[status] ?? { tone: 'muted', text: String(status) };
      const reason = why(all, entry);
      const number = all.indexOf(entry) + 1;
      const isDue = status === 'DUE';
      return h(
        'li',
        { key: id, 'data-instruction': id },
        h('span.number', { title: `Instruction ${id}` }, String(number)),
        instruction(area, measure, [
          in_force && examples(measure),
          reason && h('p.hint', {}, reason),
          isDue && withdrawing === id && confirmation(entry),
        ]),
        h(
          'span.aside',
          {},
          h('span.status', { class: tone }, text),
          isDue && [timing(area, entry), withdrawButton(entry, number)],
        ),
      );
    }),
  );
}

/**
 * Nothing, until something has been accepted.
 * @param {Area} area
 */
export function book(area) {
  const { instructions, accepted, deviations } = area.state;
  if (instructions.length === 0 && !accepted) return undefined;
  const inForce = instructions.filter(({ in_force }) => in_force);
  const ended = instructions.filter(({ in_force }) => !in_force).reverse();
  const failures = ended.filter(({ status }) => status === 'MISSED' || status === 'LAPSED').length;
  return h(
    'section.in-force',
    { 'aria-label': 'Instructions in force' },
    inForce.length > 0
      ? h('h2.good', {}, '✓ Instructions in force')
      : h('h2', {}, 'No instruction is in force'),
    accepted &&
      h(
        'p.muted',
        {},
        `Last accepted by ${accepted.by} at ${area.clock.hm(accepted.time)}`,
        accepted.plan && `, for recovery at ${recovery(area, accepted.plan.appraisal)}`,
        '.',
      ),
    deviations.length > 0 &&
      h(
        'ul.notes.warn',
        { 'aria-label': 'Deviations' },
        deviations.map((text) => h('li', {}, `Off plan: ${text}`)),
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
        ),
        list(area, 'No longer in force', ended),
      ),
  );
}
