// Which plan is drawn over the forecast.

import { desk } from './desk.js';

/** @import { Measure, Plan } from './messages.js' */
/** @typedef {{ measure: Measure, number: number }} Numbered A measure, and its number in the list. */

/** @returns {{ plan: Plan, title: string, measures: Numbered[] } | undefined} */
export function preview() {
  const { choice, tab } = desk;
  const own = desk.trial?.outcome?.plan;
  if (own && (tab === 'what-if' || !choice) && tab !== 'plans') {
    const measures = own.measures.map((measure, index) => ({ measure, number: index + 1 }));
    return { plan: own, title: 'your measures', measures };
  }
  const plan = choice?.outcome.plan;
  if (!choice || !plan || choice.failure) return undefined;
  const title = `${choice.leftOut.length > 0 ? 'part of ' : ''}plan ${choice.plan.rank}`;
  return { plan, title, measures: choice.kept };
}
