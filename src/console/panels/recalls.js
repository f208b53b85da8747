// Prompts to tell staff that an instruction which they were given is withdrawn.

import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { numberOf, successorOf } from '../instructions.js';
import { standingPeriod } from '../standing.js';
import { issueButton, nextButton } from './issuing.js';
import { countdown, instruction } from './plan-parts.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction, Measure } from '../messages.js' */

/**
 * @typedef {object} Recall
 * @property {Instruction} entry The instruction that is withdrawn.
 * @property {Instruction} [order] A plan's instruction to withdraw it, while that is due. The prompt
 *   stands in for it, so that one call to staff is one line.
 */

const TOLD_KEY = 'pointsman.told';

addEventListener('storage', ({ key }) => key === TOLD_KEY && refresh());

/** The ids of the instructions whose prompts have been dismissed in this browser. */
function told() {
  return localStorage.getItem(TOLD_KEY)?.split('\n') ?? [];
}

/**
 * @param {Area} area
 * @param {string} id
 */
function dismiss({ state }, id) {
  const stillInBook = told().filter((known) => numberOf(state, known) > 0);
  localStorage.setItem(TOLD_KEY, [...stillInBook, id].join('\n'));
  refresh();
}

/**
 * Whether its train's run or its period is over, so that nobody could still act on it.
 * @param {Area} area
 * @param {Measure} measure
 */
function isPast(area, measure) {
  const last = area.addressee(measure)?.calls.at(-1);
  const end = measure.train ? last?.arrival_s : standingPeriod(area, measure).end;
  return end === undefined || end < (area.now ?? -Infinity);
}

/**
 * The withdrawals that staff have yet to hear of.
 * @param {Area} area
 * @returns {Recall[]}
 */
export function recalls(area) {
  const { instructions } = area.state;
  const dismissed = told();
  return instructions.flatMap((entry) => {
    if (entry.status !== 'WITHDRAWN' || !entry.issued || dismissed.includes(entry.id)) return [];
    const successor = successorOf(instructions, entry);
    if (successor?.issued || isPast(area, entry.measure)) return [];
    const isOrder = successor?.status === 'DUE' && successor.measure.kind === 'withdraw';
    return [{ entry, order: isOrder ? successor : undefined }];
  });
}

/**
 * @param {Area} area
 * @param {Recall} recall
 */
function line(area, { entry, order }) {
  const { id, measure } = entry;
  const name = `Told: instruction ${numberOf(area.state, id)} is withdrawn`;
  const before = [h('strong.warn', {}, 'Tell staff that this is withdrawn:'), ' '];
  return h(
    'li.urgent',
    { key: id },
    instruction(area, measure, false, before),
    countdown(area, order?.measure.deadline),
    order ? issueButton(order, 'Told', name) : nextButton('Told', name, () => dismiss(area, id)),
  );
}

/**
 * @param {Area} area
 * @param {Recall[]} open
 */
export function recallList(area, open) {
  if (open.length === 0) return undefined;
  return h(
    'ol.measures.recalls',
    { key: 'recalls', 'aria-label': 'Withdrawn after issue', 'aria-live': 'polite' },
    open.map((recall) => line(area, recall)),
  );
}
