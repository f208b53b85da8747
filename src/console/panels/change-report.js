// What the forms that add and change a train have in common: their frame, and the sending.

import { call } from '../api.js';
import { act, complaint, signature } from '../desk.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { openTab } from '../navigation.js';
import { button, form, submitButton } from './controls.js';

/** @import { View } from '../dom.js' */
/** @import { ChangeEvent, Train } from '../messages.js' */
/** @typedef {{ refusal: string }} Refusable A draft, with why it was last turned down. */

const FAILURE = 'Not recorded';

/**
 * Shows in the form why it was not recorded. What was typed stays, to be put right.
 * @param {Refusable} draft
 * @param {string} refusal
 */
export function refuse(draft, refusal) {
  draft.refusal = refusal;
  refresh(() => document.querySelector('#panel .obstacle + .actions')?.scrollIntoView({ block: 'nearest' }));
}

/**
 * @param {Refusable} draft
 * @param {ChangeEvent} event
 * @param {(train: Train) => void} onRecorded Is given the train as it now runs.
 */
export function reportChange(draft, event, onRecorded) {
  return act(FAILURE, async () => {
    draft.refusal = '';
    try {
      const { train } = await call('ChangeTrain', { event, by: signature.get() });
      onRecorded(train);
    } catch (error) {
      refuse(draft, complaint(FAILURE, error));
    }
  });
}

/**
 * @param {string} title
 * @param {Refusable} draft
 * @param {{ onSubmit: () => unknown, onClose: () => unknown }} handlers
 * @param {View[]} fields
 */
export function reportSection(title, { refusal }, { onSubmit, onClose }, ...fields) {
  return h(
    'section',
    {},
    h('h2', {}, title),
    h(
      'p.muted',
      {},
      'This records what has been decided elsewhere. The forecast follows it at once, and no instruction ' +
        'is made. To weigh a measure of your own, use ',
      button('What if', () => openTab('what-if'), { class: 'link' }),
      '.',
    ),
    form(
      title,
      onSubmit,
      fields,
      refusal && h('p.obstacle.wide', { role: 'alert' }, refusal),
      h('div.actions', {}, submitButton('Record'), button('Discard', onClose)),
    ),
  );
}
