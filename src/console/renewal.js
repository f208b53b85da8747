// Recognises a plan in a proposal that only renews its figures and deadlines.

/** @import { Measure, Plan, Proposal } from './messages.js' */

/**
 * @param {Proposal} newer
 * @param {Proposal} older
 */
export function isRenewal(newer, older) {
  return newer.renews > 0 && newer.renews <= older.id && older.id < newer.id;
}

/**
 * What a measure orders, without its times and figures.
 * @param {Measure} measure
 * @returns {string}
 */
function identity(measure) {
  const { kind, train, service_date, call, other_trains, withdrawn } = measure;
  const { station, via, to_station, track, lines, closed_line, flight, one_in } = measure;
  const who = [train, service_date, call, other_trains, measure.class];
  const where = [station, via, to_station, track, lines, closed_line];
  return JSON.stringify([kind, who, where, flight, one_in, withdrawn && identity(withdrawn)]);
}

/**
 * For each measure of one plan, its position in another. Nothing, if they order different things.
 * @param {Plan} older
 * @param {Plan} newer
 */
function matchMeasures(older, newer) {
  if (older.measures.length !== newer.measures.length) return undefined;
  // The daemon vouches only for its first plan. Any other must keep its ends too.
  const isVouchedFor = older.rank === 1 && newer.rank === 1;
  /** @param {Measure} measure */
  const key = (measure) => identity(measure) + (isVouchedFor ? '' : measure.until);
  const unmatched = newer.measures.map(key);
  const positions = [];
  for (const measure of older.measures) {
    const position = unmatched.indexOf(key(measure));
    if (position < 0) return undefined;
    unmatched[position] = '';
    positions.push(position);
  }
  return positions;
}

/**
 * A plan as a newer proposal has it, with the new position of each of its measures.
 * @param {Proposal} newer
 * @param {Proposal} older
 * @param {Plan} plan One of `older`.
 */
export function renewedPlan(newer, older, plan) {
  if (!isRenewal(newer, older)) return undefined;
  for (const candidate of newer.plans) {
    const positions = matchMeasures(plan, candidate);
    if (positions) return { plan: candidate, positions };
  }
  return undefined;
}
