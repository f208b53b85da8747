// The proposal's plans, above the book of instructions.

import { call } from '../api.js';
import { Choice } from '../choice.js';
import { act, change, desk, signature } from '../desk.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { renewedPlan } from '../renewal.js';
import { count, hours, sentence } from '../words.js';
import { book } from './book.js';
import { button, command, row, table } from './controls.js';
import { decisionBar } from './decision.js';
import {
  comparison,
  countdown,
  instruction,
  proposedInstruction,
  recovery,
  saving,
  worth,
} from './plan-parts.js';

/** @import { Area } from '../area.js' */
/** @import { Plan, Proposal } from '../messages.js' */

/** On a lower screen the loss by part starts folded, or it would push the book far out of sight. */
const ROOMY_PX = 900;

/** @type {Record<string, string>} */
const AIMS = {
  LEAST_LOSS: 'least loss',
  FEWEST_INSTRUCTIONS: 'fewest instructions',
  SOONEST_RECOVERY: 'soonest recovery',
};

/**
 * The search that this console has asked for. It is over once the area has a later proposal.
 * @type {{ area: Area, after: number } | undefined}
 */
let search;

/** @param {Area} area */
function shownProposal(area) {
  return desk.choice?.proposal ?? desk.rejection?.proposal ?? area.proposal;
}

/**
 * Previews a plan or, if it is being previewed, ends that.
 * @param {Area} area
 * @param {number} rank
 */
export function choosePlan(area, rank) {
  const proposal = shownProposal(area);
  const plan = proposal?.plans[rank - 1];
  if (!proposal || !plan) return;
  const isChosen = desk.choice?.plan === plan && desk.tab === 'plans';
  change({ tab: 'plans', rejection: undefined, choice: isChosen ? undefined : new Choice(proposal, plan) });
}

/**
 * A card has room for one. They are all listed above Accept.
 * @param {Plan} plan
 */
function firstWarning({ warnings: [first, ...others] }) {
  if (!first) return undefined;
  const more = others.length > 0 && ` And ${count(others.length, 'more warning')}.`;
  return h('span.warnings.warn', {}, `! ${sentence(first)}`, more);
}

/**
 * @param {Area} area
 * @param {Proposal} proposal
 * @param {Plan} plan
 */
function card(area, proposal, plan) {
  // A plan with no rival is the best at everything, which is not worth saying.
  const aims = proposal.plans.length > 1 && plan.aims.flatMap((aim) => AIMS[aim] ?? []).join(', ');
  const deadline = plan.measures.find((measure) => measure.deadline)?.deadline;
  const isAhead = deadline !== undefined && area.clock.seconds(deadline) >= (area.now ?? Infinity);
  return button(
    [
      h('span.rank', {}, h('span.unseen', {}, 'Plan '), String(plan.rank)),
      saving(plan, proposal.do_nothing),
      h('span.due', {}, isAhead && 'decide ', countdown(area, deadline)),
      h(
        'span.facts',
        {},
        [count(plan.measures.length, 'instruction'), `recovery at ${recovery(area, plan.appraisal)}`, aims]
          .filter(Boolean)
          .join(' · '),
      ),
      firstWarning(plan),
    ],
    () => choosePlan(area, plan.rank),
    { key: plan.rank, class: 'plan', 'aria-pressed': desk.choice?.plan === plan },
  );
}

/**
 * @param {Area} area
 * @param {Choice} choice
 * @param {number} position
 */
function proposedLine(area, choice, position) {
  const measure = choice.plan.measures[position];
  const expiry = choice.expired.find((expired) => expired.position === position);
  const isLeftOut = choice.leftOut.includes(position);
  const onchange = () => {
    choice.toggle(position);
    refresh();
  };
  const tick = h('input', {
    type: 'checkbox',
    checked: !isLeftOut,
    // An acceptance that is under way takes the ticks as they were at the press.
    disabled: Boolean(expiry) || desk.busy,
    onchange,
    'aria-label': `Include ${position + 1}`,
  });
  const wording = expiry
    ? instruction(area, measure, h('p.hint', {}, sentence(expiry.reason)))
    : proposedInstruction(area, measure);
  const aside = expiry
    ? h('span.tag.bad', {}, 'Expired')
    : [countdown(area, measure.deadline), worth(measure, choice.plan, choice.proposal.do_nothing)];
  return h(
    'li',
    { class: isLeftOut && 'declined' },
    h('label', {}, tick, h('span.number', {}, String(position + 1))),
    wording,
    h('span.aside', {}, aside),
  );
}

/**
 * @param {Area} area
 * @param {Choice} choice
 */
function instructions(area, choice) {
  return h(
    'ol.measures',
    { 'aria-label': 'Instructions' },
    choice.plan.measures.map((_, position) => proposedLine(area, choice, position)),
  );
}

/**
 * Below the instructions, so that they do not move as they are ticked.
 * @param {Area} area
 * @param {Choice} choice
 */
function lossByPart(area, { outcome, failure }) {
  if (!outcome.plan || failure) return undefined;
  return h(
    'details',
    { open: innerHeight >= ROOMY_PX },
    h('summary', {}, 'Loss by part, against doing nothing'),
    comparison(area, outcome.plan, outcome.do_nothing),
  );
}

/**
 * Offers the newer proposal without showing it. The line is always there, so nothing moves when one comes.
 * @param {Area} area
 * @param {Proposal} proposal
 */
function freshness(area, proposal) {
  const newer = area.proposal;
  if (!newer || newer.id === proposal.id)
    return h('span.muted', {}, proposal.final ? '' : 'Still searching…');
  // A renewal is taken up by itself, as soon as no decision is under way.
  if (desk.choice && renewedPlan(newer, proposal, desk.choice.plan)) return undefined;
  const [nothing, best] = [newer.do_nothing, newer.plans.at(0)];
  return button(
    nothing && best ? `Show newer (saves ${hours(nothing.loss - best.loss)})` : 'Show newer',
    () => {
      change({ choice: undefined, rejection: undefined });
      choosePlan(area, 1);
    },
    { class: 'newer' },
  );
}

/**
 * @param {Area} area
 * @param {Proposal} proposal
 */
function baselines(area, { do_nothing, keep_order, first_come, reference, final }) {
  const named = Object.entries({
    'Do nothing': do_nothing,
    'Keep the planned order': keep_order,
    'First come, first served': first_come,
    'Reference procedure': reference,
  });
  return table(
    'Other ways',
    ['For comparison', 'Hours lost', 'Recovery'],
    named.map(([name, appraisal]) =>
      row(
        name,
        appraisal
          ? [hours(appraisal.loss), recovery(area, appraisal)]
          : [h('span.muted', {}, final ? 'could not be worked out' : 'not worked out yet'), '–'],
      ),
    ),
  );
}

/**
 * The plans that were found and are not offered, and what could not be worked out.
 * @param {Proposal} proposal
 */
function caveats({ withheld, notes }) {
  return [
    withheld.length > 0 &&
      h(
        'ul.notes.warn',
        { 'aria-label': 'Withheld plans' },
        withheld.map((why) => h('li', {}, sentence(`a plan was found but is withheld, since ${why}`))),
      ),
    notes.length > 0 &&
      h(
        'ul.notes.muted',
        { 'aria-label': 'Notes' },
        notes.map((note) => h('li', {}, sentence(note))),
      ),
  ];
}

/**
 * @param {Area} area
 * @param {Proposal} proposal
 */
function proposalSection(area, proposal) {
  const { choice } = desk;
  const nothing = proposal.do_nothing;
  return h(
    'section',
    { 'aria-label': 'Proposal' },
    h(
      'div.heading',
      {},
      h(
        'h2',
        {},
        `Proposal ${proposal.id}`,
        proposal.time && h('span.muted', {}, ` at ${area.clock.hm(proposal.time)}`),
      ),
      freshness(area, proposal),
    ),
    h(
      'ul.notes',
      {},
      proposal.causes.map((cause) => h('li', {}, cause)),
    ),
    nothing &&
      h(
        'p.nothing',
        {},
        'Doing nothing loses ',
        h('strong', {}, hours(nothing.loss)),
        ` passenger-hours, until ${recovery(area, nothing)}.`,
      ),
    h(
      'div.plans',
      {},
      proposal.plans.map((plan) => card(area, proposal, plan)),
    ),
    caveats(proposal),
    choice
      ? [h('h3', {}, 'Instructions, most urgent first'), instructions(area, choice), lossByPart(area, choice)]
      : baselines(area, proposal),
  );
}

/** @param {Area} area */
function lookForPlans(area) {
  return act('No search was started', async () => {
    const { after_proposal_id } = await call('RequestProposal', { by: signature.get() });
    search = { area, after: after_proposal_id };
  });
}

/** @param {Area} area */
function noProposal(area) {
  const { state, proposal } = area;
  const isSearching = search?.area === area && (proposal?.id ?? 0) <= search.after;
  const why = proposal?.withdrawn ?? '';
  // A search that offers nothing says why, whether or not there was a proposal before it.
  const isOfSearch = /^(A|No) plan /.test(why);
  return h(
    'section',
    {},
    h(
      'div.heading',
      {},
      h('h2', {}, isSearching ? 'Looking for plans…' : 'No proposal'),
      command('Look for plans', () => lookForPlans(area), {
        title: 'They are offered however little they save',
      }),
    ),
    why && h('p', {}, !isOfSearch && 'The last one was withdrawn. ', sentence(why)),
    proposal && caveats(proposal),
    h(
      'p.muted',
      {},
      state.disrupted
        ? `The forecast holds ${hours(state.delay_ahead)} passenger-hours of delay. Plans that cut it will appear here.`
        : 'Nothing calls for a plan. Plans appear here when there is an incident, or delay is unusual.',
    ),
  );
}

/** @param {Area} area */
export function plansPanel(area) {
  const proposal = shownProposal(area);
  const isOpen = proposal !== undefined && proposal.plans.length > 0;
  return [
    h('div.scroll', {}, isOpen ? proposalSection(area, proposal) : noProposal(area), book(area)),
    isOpen && h('footer', {}, decisionBar(proposal)),
  ];
}
