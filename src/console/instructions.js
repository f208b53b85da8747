// What can be read off the book of instructions.

/** @import { Area } from './area.js' */
/** @import { Instruction, Measure, State } from './messages.js' */

/** An instruction this close to its deadline is to be issued now. */
export const URGENT_S = 120;

/**
 * Whether it is still to be carried out, or still stands.
 * @param {Instruction} entry
 */
export function isOutstanding({ status }) {
  return status === 'DUE' || status === 'ISSUED';
}

/**
 * Its number in the book, from 1.
 * @param {State} state
 * @param {string} id
 */
export function numberOf({ instructions }, id) {
  return instructions.findIndex((entry) => entry.id === id) + 1;
}

/**
 * The instructions with these ids, in their order.
 * @param {State} state
 * @param {string[]} ids
 */
export function entriesOf({ instructions }, ids) {
  return ids.flatMap((id) => instructions.find((entry) => entry.id === id) ?? []);
}

/**
 * The instruction that has replaced another or taken it back, whose id ends the other's reason.
 * @param {Instruction[]} all
 * @param {Instruction} entry
 */
export function successorOf(all, { reason }) {
  return all.find(({ id }) => reason.endsWith(` ${id}`));
}

/**
 * Those that are to be issued, but not yet. The soonest is first.
 * @param {Area} area
 */
export function dueLater({ state, clock }) {
  /** @param {Instruction} entry */
  const deadline = ({ measure }) => (measure.deadline ? clock.seconds(measure.deadline) : Infinity);
  const later = state.instructions.filter(({ id, status }) => status === 'DUE' && !state.next.includes(id));
  return later.sort((a, b) => deadline(a) - deadline(b));
}

/**
 * The seconds until a measure's deadline, which are negative once it has passed.
 * @param {Area} area
 * @param {Measure} measure
 */
export function timeLeft({ clock, now }, { deadline }) {
  if (!deadline || now === undefined) return Infinity;
  return clock.seconds(deadline) - now;
}

/**
 * Changes whenever an instruction is added, or something becomes of one.
 * @param {State} state
 */
export function bookVersion({ instructions }) {
  return instructions.map(({ id, status, in_force }) => `${id} ${status} ${in_force}`).join();
}
