// Withdrawing one instruction or all, each after a second press.

import { call } from '../api.js';
import { act, notify, signature } from '../desk.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { isOutstanding } from '../instructions.js';
import { count } from '../words.js';
import { button, command } from './controls.js';

/** @import { Props } from '../dom.js' */
/** @import { Instruction } from '../messages.js' */

const ALL = Symbol('all');

/**
 * The id of the instruction whose withdrawal awaits a second press.
 * @type {string | typeof ALL}
 */
let withdrawing = '';

/** @param {Instruction} entry */
function withdraw({ id, measure }) {
  return act('Not withdrawn', async () => {
    await call('WithdrawInstructions', { ids: [id], by: signature.get() });
    notify(`“${measure.text}” is withdrawn. Tell whoever was given it.`);
  });
}

/** @param {Instruction[]} outstanding */
function withdrawAll(outstanding) {
  return act('Not withdrawn', async () => {
    const { instructions } = await call('WithdrawInstructions', { all: true, by: signature.get() });
    const staying = outstanding.filter(({ id }) => !instructions.some((gone) => gone.id === id));
    const issued = instructions.filter((entry) => entry.issued);
    const sentences = [`Withdrawn: ${count(instructions.length, 'instruction')}.`];
    if (issued.length > 0) sentences.push(`Tell whoever was given the ${issued.length} issued.`);
    if (staying.length > 0) sentences.push(`Too late to withdraw: ${staying.length}.`);
    notify(sentences.join(' '), staying.length > 0);
  });
}

/**
 * @param {string} label
 * @param {typeof withdrawing} subject
 * @param {Props} [props]
 */
function askButton(label, subject, props) {
  const ask = () => {
    withdrawing = subject;
    refresh(() => document.getElementById('keep-instruction')?.focus());
  };
  return command(label, ask, { class: 'link', ...props });
}

/**
 * @param {string} question
 * @param {string} yes
 * @param {() => unknown} onYes
 */
function confirmation(question, yes, onYes) {
  const confirm = () => {
    withdrawing = '';
    onYes();
  };
  return h(
    'div.actions',
    {},
    h('span', {}, question),
    button('No', () => (withdrawing = ''), { id: 'keep-instruction' }),
    command(yes, confirm, { class: 'primary' }),
  );
}

/**
 * The button for one instruction and, once that is pressed, the question.
 * @param {Instruction} entry
 * @param {number} number
 */
export function withdrawalOf(entry, number) {
  if (!isOutstanding(entry)) return {};
  const isAsked = withdrawing === entry.id;
  return {
    button: askButton('Withdraw…', entry.id, { 'aria-label': `Withdraw instruction ${number}` }),
    question: isAsked && confirmation('Withdraw it?', 'Yes, withdraw it', () => withdraw(entry)),
  };
}

/**
 * The same for all that are outstanding, if there are several.
 * @param {Instruction[]} entries
 */
export function withdrawalOfAll(entries) {
  const outstanding = entries.filter(isOutstanding);
  if (outstanding.length < 2) {
    // Or the question would be waiting when the next plan is accepted.
    if (withdrawing === ALL) withdrawing = '';
    return {};
  }
  const isAsked = withdrawing === ALL;
  const question = `Withdraw all ${outstanding.length}?`;
  return {
    button: askButton('Withdraw all…', ALL),
    question: isAsked && confirmation(question, 'Yes, withdraw all', () => withdrawAll(outstanding)),
  };
}
