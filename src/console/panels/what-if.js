// A dispatcher's own measures, and what they would cost.

import { call } from '../api.js';
import { act, change, desk, signature } from '../desk.js';
import { h } from '../dom.js';
import { Refusal } from '../request.js';
import { sentence } from '../words.js';
import { button, command } from './controls.js';
import { measureForm } from './measure-form.js';
import {
  comparison,
  countdown,
  instruction,
  proposedInstruction,
  saving,
  warnings,
  worth,
} from './plan-parts.js';

/** @import { Area } from '../area.js' */
/** @import { Trial } from '../desk.js' */
/** @import { Measure } from '../messages.js' */

/**
 * Works out a set of measures, which replaces the one that was being tried.
 * @param {Measure[]} measures
 */
export async function tryMeasures(measures) {
  if (measures.length === 0) return change({ trial: undefined });
  return act('Not worked out', async () => {
    // An id of its own makes a repeated acceptance harmless, yet lets the same measures be taken later.
    const requestId = crypto.getRandomValues(new Uint32Array(4)).join('-');
    /** @type {Trial} */
    const trial = { measures, requestId };
    change({ tab: 'what-if', trial });
    trial.outcome = await call('WhatIf', { measures }).catch((error) => {
      if (error instanceof Refusal && [400, 409].includes(error.status)) return { obstacle: error.message };
      throw error;
    });
  });
}

/**
 * Accepts the instructions as they were worked out and shown. Those that were typed may leave their
 * start open, and so would mean other trains by now.
 * @param {Trial} trial
 */
function accept({ outcome, requestId }) {
  const measures = outcome?.plan?.measures;
  return act('Not accepted', async () => {
    await call('AcceptPlan', { measures, by: signature.get(), request_id: requestId });
    change({ trial: undefined, tab: 'plans' });
  });
}

/**
 * @param {Area} area
 * @param {Trial} trial
 */
function outcomeSection(area, { measures, outcome }) {
  const plan = outcome?.plan;
  return h(
    'section',
    { 'aria-label': 'Outcome' },
    h('h3', {}, 'Your measures'),
    h(
      'ul.measures',
      { 'aria-label': 'Your measures' },
      measures.map((measure) =>
        h(
          'li',
          {},
          command('✕', () => tryMeasures(measures.filter((other) => other !== measure)), {
            class: 'plain',
            'aria-label': `Remove: ${measure.text}`,
          }),
          instruction(area, measure, false),
        ),
      ),
    ),
    !outcome &&
      h('p.muted', {}, desk.busy ? 'Working it out…' : 'The situation has changed. Work it out again.'),
    outcome?.obstacle &&
      h('p.obstacle', {}, h('strong', {}, 'This cannot work. '), sentence(outcome.obstacle)),
    plan && [
      h('h3', {}, `What comes of them, as of ${area.clock.hms(plan.time)}`),
      h('p', {}, plan.measures.length > 0 ? saving(plan, outcome.do_nothing) : 'They are in force already.'),
      warnings(plan),
      h(
        'ol.measures',
        { 'aria-label': 'Instructions' },
        plan.measures.map((measure, index) =>
          h(
            'li',
            {},
            h('span.number', {}, String(index + 1)),
            proposedInstruction(area, measure),
            h('span.aside', {}, countdown(area, measure.deadline), worth(measure, plan, outcome.do_nothing)),
          ),
        ),
      ),
      comparison(area, plan, outcome.do_nothing),
    ],
  );
}

/** @param {Area} area */
export function whatIfPanel(area) {
  const { trial } = desk;
  return [
    h(
      'div.scroll',
      {},
      h(
        'section',
        {},
        h('h2', {}, 'Try your own measures'),
        h('p.muted', {}, 'Nothing changes until you accept them.'),
        measureForm(area, (measure) => tryMeasures([...(trial?.measures ?? []), measure])),
      ),
      trial && outcomeSection(area, trial),
    ),
    trial &&
      h(
        'footer',
        {},
        h(
          'div.actions',
          {},
          command('Accept these', () => accept(trial), {
            class: 'primary',
            disabled: !trial.outcome?.plan?.measures.length,
          }),
          command('Work out again', () => tryMeasures(trial.measures)),
          button('Discard', () => change({ trial: undefined })),
        ),
      ),
  ];
}
