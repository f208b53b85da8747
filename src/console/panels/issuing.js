// Marking an instruction as issued, and taking the mark back.

import { call } from '../api.js';
import { act, canAct, signature } from '../desk.js';
import { element, h } from '../dom.js';
import { command } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction } from '../messages.js' */

/** The id of the instruction that was last marked at this console. */
let latest = '';

/**
 * The instruction that was last marked at this console, while the mark can be taken back.
 * @param {Area} area
 */
export function lastIssued({ state }) {
  return state.instructions.find(({ id, status }) => id === latest && status === 'ISSUED');
}

/**
 * The button that takes a line off the Next list, once staff have been told.
 * @param {string} label
 * @param {string} name What a screen reader calls it.
 * @param {() => unknown} onPress
 */
export function nextButton(label, name, onPress) {
  /** @param {MouseEvent} event */
  const onclick = (event) => {
    // The second half of a double click would take off the line that has moved up.
    if (event.detail > 1) return;
    // The button is about to go, and the keyboard would lose its place with it.
    element('next', HTMLElement).querySelector(':focus')?.closest('section')?.focus();
    onPress();
  };
  const props = {
    type: 'button',
    disabled: !canAct(),
    title: 'Press once staff have been told',
    'aria-label': name,
    onclick,
  };
  return h('button.issue', props, label);
}

/**
 * @param {Instruction} entry
 * @param {string} label
 * @param {string} name As for {@link nextButton}.
 */
export function issueButton({ id }, label, name) {
  return nextButton(label, name, () =>
    act('Not marked as issued', async () => {
      await call('IssueInstructions', { ids: [id], by: signature.get() });
      latest = id;
    }),
  );
}

/**
 * @param {Instruction} entry
 * @param {number} number
 */
export function undoButton({ id }, number) {
  const undo = () =>
    act('Not undone', () => call('IssueInstructions', { ids: [id], by: signature.get(), undo: true }));
  return command('Undo', undo, {
    key: 'undo',
    class: 'link',
    title: 'Staff have not been told after all',
    'aria-label': `Undo the issue of instruction ${number}`,
  });
}
