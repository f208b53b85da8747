// What the forms that add and change a train have in common: their frame, and the sending.

import { call } from '../api.js';
import { act, complaint, signature } from '../desk.js';
import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { openTab } from '../navigation.js';
import { button, form, submitButton } from './controls.js';
import { disorder } from './stop-list.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { ChangeEvent, Train } from '../messages.js' */
/** @typedef {{ refusal: string }} Refusable A draft, with why it was last turned down. */

const FAILURE = 'Not recorded';

/** The form is about to go, and the keyboard would lose its place with it. */
function keepFocus() {
  refresh(() => document.activeElement === document.body && element('panel', HTMLElement).focus());
}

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
 * @param {Area} area
 * @param {Refusable} draft
 * @param {ChangeEvent} event
 * @param {(train: Train) => void} onRecorded Is given the train as it now runs, unless it was removed.
 */
export function reportChange(area, draft, event, onRecorded) {
  const fault = disorder(area, event.calls ?? []);
  if (fault) return refuse(draft, fault);
  return act(FAILURE, async () => {
    draft.refusal = '';
    try {
      const { train } = await call('ChangeTrain', { event, by: signature.get() });
      onRecorded(train);
      keepFocus();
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
  const discard = () => {
    onClose();
    keepFocus();
  };
  return h(
    'section',
    {},
    h('h2', {}, title),
    h(
      'p.muted',
      {},
      'For what has been decided elsewhere: it makes no instruction. To weigh a measure, use ',
      button('What if', () => openTab('what-if'), { class: 'link' }),
      '.',
    ),
    form(
      title,
      onSubmit,
      fields,
      refusal && h('p.obstacle.wide', { role: 'alert' }, refusal),
      h('div.actions', {}, submitButton('Record'), button('Discard', discard)),
    ),
  );
}
