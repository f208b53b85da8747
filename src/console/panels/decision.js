// Accepting a plan, whole or in part, and rejecting a proposal.

import { call } from '../api.js';
import { act, change, desk, notify, signature } from '../desk.js';
import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { changesThatMatter } from '../recheck.js';
import { effect, hours, sentence } from '../words.js';
import { button, command, field, form, submitButton } from './controls.js';
import { warnings } from './plan-parts.js';
import { tryMeasures } from './what-if.js';

/** @import { Choice } from '../choice.js' */
/** @import { Rejection } from '../desk.js' */
/** @import { Proposal } from '../messages.js' */

/**
 * Rechecks the ticked measures, and accepts them if they still come to what was shown.
 * @param {Choice} choice
 */
function accept(choice) {
  return act('Not accepted', async () => {
    const shown = choice.noticed;
    const isConfirmation = choice.changes !== undefined;
    try {
      await choice.recheck(true);
    } finally {
      choice.changes = undefined;
    }
    // The dispatcher has closed or changed it meanwhile, or another acceptance has come first.
    if (desk.choice !== choice || choice.isAwaited) return;
    const checked = choice.outcome;
    if (choice.kept.length === 0) return notify('Not accepted. Every ticked instruction has expired.', true);
    if (!checked.plan) return notify(`Not accepted. ${sentence(checked.obstacle)}`, true);
    const changes = changesThatMatter(choice.plan, shown, checked, isConfirmation);
    if (changes.length > 0) {
      choice.changes = changes;
      return refresh(() => document.getElementById('not-yet')?.focus());
    }
    await call('AcceptPlan', {
      proposal_id: choice.proposal.id,
      rank: choice.plan.rank,
      declined: choice.leftOut,
      by: signature.get(),
    });
    change({ choice: undefined });
  });
}

/** @param {Rejection} rejection */
function reject({ proposal, reason }) {
  return act('Not rejected', async () => {
    await call('RejectProposal', { proposal_id: proposal.id, reason, by: signature.get() });
    change({ choice: undefined, rejection: undefined });
    notify(`Proposal ${proposal.id} is rejected.`);
  });
}

/** @param {Choice} choice */
function share({ kept, leftOut, plan }) {
  return leftOut.length > 0 ? `${kept.length} of ${plan.measures.length}` : `plan ${plan.rank}`;
}

/**
 * What the ticked measures come to, once that is not simply the plan as proposed.
 * @param {Choice} choice
 */
function partLine(choice) {
  const { part, failure } = choice;
  if (choice.kept.length === 0) return h('p.muted', {}, 'No instruction is left to accept.');
  if (choice.isAwaited) return h('p.muted', {}, `Working out ${share(choice)}…`);
  if (failure) return h('p.bad', {}, h('strong', {}, 'Not worked out. '), sentence(failure));
  if (!part) return undefined;
  if (!part.plan) return h('p.bad', {}, h('strong', {}, 'This cannot work. '), sentence(part.obstacle));
  const subject = choice.leftOut.length > 0 ? share(choice) : 'As of now';
  const loss = ['loses ', h('strong', {}, hours(part.plan.loss)), ' passenger-hours'];
  if (!part.do_nothing) return h('p', {}, `${subject}: `, loss);
  const saved = part.do_nothing.loss - part.plan.loss;
  return h('p', {}, `${subject}: `, loss, ', ', h('strong', { class: saved <= 0 && 'bad' }, effect(saved)));
}

/**
 * Those of the ticked measures, once they are worked out.
 * @param {Choice} choice
 */
function partWarnings({ kept, isAwaited, failure, outcome }) {
  return kept.length > 0 && !isAwaited && !failure && warnings(outcome.plan);
}

/**
 * Back is where Accept was, so that a double click confirms nothing.
 * @param {Choice} choice
 * @param {string[]} changes
 */
function confirmation(choice, changes) {
  return h(
    'div.recheck',
    { role: 'group', 'aria-label': 'Recheck' },
    h('strong.warn', {}, '! Not accepted yet. The recheck has changed it:'),
    h(
      'ul.notes',
      {},
      changes.map((text) => h('li', {}, text)),
    ),
    partLine(choice),
    partWarnings(choice),
    h(
      'div.actions',
      {},
      button('Back to the plan', () => (choice.changes = undefined), { id: 'not-yet' }),
      command(`Confirm ${share(choice)}`, () => accept(choice), { class: 'primary' }),
    ),
  );
}

/** @param {Rejection} draft */
function rejectionForm(draft) {
  return form(
    'Rejection',
    () => reject(draft),
    field(
      `Why is proposal ${draft.proposal.id} rejected?`,
      draft.reason,
      (reason) => (draft.reason = reason),
      { id: 'reason', class: 'wide', required: true, maxlength: 500 },
    ),
    h(
      'div.actions',
      {},
      submitButton('Reject all its plans'),
      button('Back', () => change({ rejection: undefined })),
    ),
  );
}

/** @param {Proposal} proposal */
export function decisionBar(proposal) {
  const { choice, rejection } = desk;
  if (rejection) return rejectionForm(rejection);
  if (choice?.changes) return confirmation(choice, choice.changes);
  const startRejecting = () =>
    change({ rejection: { proposal, reason: '' } }, () => element('reason', HTMLElement).focus());
  const rejectButton = command('Reject…', startRejecting);
  if (!choice)
    return h('div.actions', {}, h('span.hint', {}, 'Select a plan to see it on the diagram.'), rejectButton);
  const kept = choice.kept.map(({ measure }) => measure);
  const disabled = kept.length === 0;
  return [
    h('div', { id: 'part', 'aria-live': 'polite' }, partLine(choice), partWarnings(choice)),
    h(
      'div.actions',
      {},
      command(`Accept ${share(choice)}`, () => accept(choice), { class: 'primary', disabled }),
      command('Edit a copy', () => tryMeasures(kept), {
        disabled,
        title: 'Take the ticked instructions to What if',
      }),
      rejectButton,
    ),
  ];
}
