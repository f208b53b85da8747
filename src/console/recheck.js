// What a recheck has changed that the dispatcher should see before an acceptance counts.

import { effect, hours, sentence } from './words.js';

/** @import { Plan, PreviewPlanResponse } from './messages.js' */

/** Figures drift with every report. A move by less than this share would change no decision. */
const MATERIAL_SHARE = 0.1;
/** Nor would one of fewer passenger-seconds than this, a tenth of an hour, which is the least that is shown. */
const MATERIAL_LOSS = 360;

/**
 * @param {number} before
 * @param {number} after
 */
function hasMoved(before, after) {
  return Math.abs(after - before) > Math.max(MATERIAL_LOSS, MATERIAL_SHARE * Math.abs(before));
}

/** @param {PreviewPlanResponse} outcome */
function savingOf({ plan, do_nothing }) {
  return plan && do_nothing ? do_nothing.loss - plan.loss : undefined;
}

/**
 * @param {PreviewPlanResponse} shown
 * @param {PreviewPlanResponse} checked
 */
function changedFigures(shown, checked) {
  if (!checked.plan) return [];
  const loss = `It loses ${hours(checked.plan.loss)} passenger-hours`;
  if (!shown.plan) return [`${loss}.`];
  const changes = [];
  if (hasMoved(shown.plan.loss, checked.plan.loss)) changes.push(`${loss}, not ${hours(shown.plan.loss)}.`);
  const before = savingOf(shown);
  const after = savingOf(checked);
  if (before === undefined || after === undefined) return changes;
  if (before > 0 && after <= 0) {
    changes.push(`It now saves nothing, where it saved ${hours(before)} passenger-hours.`);
  } else if (hasMoved(before, after)) {
    changes.push(
      `It ${effect(after)} passenger-hours, where it ${before < 0 ? 'cost' : 'saved'} ${hours(Math.abs(before))}.`,
    );
  }
  return changes;
}

/**
 * They are counted and not compared, since the times in them drift.
 * @param {PreviewPlanResponse} outcome
 */
function warningCount({ plan }) {
  return plan?.warnings.length ?? 0;
}

/**
 * A sentence for each change that matters, or none.
 * @param {Plan} plan The proposed plan.
 * @param {PreviewPlanResponse} shown What the dispatcher took it to come to.
 * @param {PreviewPlanResponse} checked
 * @param {boolean} isConfirmation Whether the press confirmed `shown`. If not, an instruction may have
 *   dropped out of it a moment before, unseen.
 */
export function changesThatMatter(plan, shown, checked, isConfirmation) {
  /** @type {(outcome: PreviewPlanResponse, position: number) => boolean} */
  const lacks = ({ expired }, position) => expired.some((measure) => measure.position === position);
  const dropped = checked.expired.filter(({ position }) => !isConfirmation || !lacks(shown, position));
  const returned = shown.expired.filter(({ position }) => !lacks(checked, position));
  return [
    ...changedFigures(shown, checked),
    ...(warningCount(checked) > warningCount(shown) ? ['It has a new warning.'] : []),
    ...dropped.map(
      ({ position, text, reason }) => `${position + 1}. “${text}” drops out. ${sentence(reason)}`,
    ),
    ...returned.map(
      ({ position }) => `${position + 1}. “${plan.measures[position].text}” can be followed after all.`,
    ),
  ];
}
