// Accepting a plan, whole or in part, and rejecting a proposal.

import { call } from '../api.js';
import { act, change, desk, notify, signature } from '../desk.js';
import { element, h } from '../dom.js';
import { hours } from '../words.js';
import { button, command, field, form, submitButton } from './controls.js';
import { tryMeasures } from './what-if.js';

/** @import { Choice, Rejection } from '../desk.js' */
/** @import { Proposal } from '../messages.js' */

/** @param {Choice} choice */
function accept({ proposal, plan, declined }) {
  return act('Not accepted', async () => {
    const positions = [...declined].sort((a, b) => a - b);
    await call('AcceptPlan', {
      proposal_id: proposal.id,
      rank: plan.rank,
      declined: positions,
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
function costOfDeclining({ plan, declined }) {
  const left = plan.measures.filter((_, index) => declined.has(index));
  if (left.length === 0) return undefined;
  if (left.some(({ essential }) => essential))
    return h('p.hint.warn', {}, 'An essential instruction is left out, so the rest may be refused.');
  const cost = left.reduce((sum, { saves }) => sum + (saves ?? 0), 0);
  const effect = left.some(({ saves }) => saves === undefined)
    ? 'has a cost that was not worked out'
    : `${cost < 0 ? 'saves' : 'costs'} about ${hours(Math.abs(cost))} passenger-hours`;
  return h('p.hint', {}, `Leaving out ${left.length} ${effect}. The diagram shows the whole plan.`);
}

/** @param {Proposal} proposal */
export function decisionBar(proposal) {
  const { choice, rejection: draft } = desk;
  if (draft) {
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
  const startRejecting = () =>
    change({ rejection: { proposal, reason: '' } }, () => element('reason', HTMLElement).focus());
  const rejectButton = command('Reject…', startRejecting);
  if (!choice)
    return h('div.actions', {}, h('span.hint', {}, 'Select a plan to see it on the diagram.'), rejectButton);
  const kept = choice.plan.measures.filter((_, index) => !choice.declined.has(index));
  const label =
    choice.declined.size > 0
      ? `Accept ${kept.length} of ${choice.plan.measures.length}`
      : `Accept plan ${choice.plan.rank}`;
  const disabled = kept.length === 0;
  return [
    costOfDeclining(choice),
    h(
      'div.actions',
      {},
      command(label, () => accept(choice), { class: 'primary', disabled }),
      command('Edit a copy', () => tryMeasures(kept), {
        disabled,
        title: 'Take the ticked instructions to What if',
      }),
      rejectButton,
    ),
  ];
}
