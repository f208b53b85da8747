// Standing instructions: measures that name a place, a period and perhaps a class, but no train.

/** @import { Area } from './area.js' */
/** @import { Measure } from './messages.js' */

/**
 * @typedef {object} Practice
 * @property {string} name
 * @property {('area' | 'station' | 'stretch' | 'crossovers')[]} places Where it can apply. `crossovers`
 *   is a stretch with one at each end.
 * @property {true} [isByTimetable] Its period is of the trains' timetabled times, not of when they move.
 */

/** @type {Record<string, Practice>} */
export const STANDING = {
  single_line: { name: 'Single-line working', places: ['crossovers'] },
  turn_both_sides: { name: 'Turn short on both sides', places: ['crossovers'], isByTimetable: true },
  thin_service: { name: 'Thin the service', places: ['stretch'], isByTimetable: true },
  first_come: { name: 'First come, first served', places: ['area', 'stretch', 'station'] },
  timetable_order: { name: 'Timetable order', places: ['area', 'stretch', 'station'] },
  class_first: { name: 'One class first', places: ['area', 'stretch'] },
  any_platform: { name: 'Any free platform', places: ['area', 'stretch', 'station'] },
  wait_at_stations: { name: 'Wait at stations', places: ['area', 'stretch'] },
};

/**
 * Taking back a standing instruction names no train either, but has no place or period of its own.
 * @param {Measure} measure
 */
export function isStanding({ kind, train }) {
  return !train && kind !== 'withdraw';
}

/**
 * The codes of its stations in order, or none for the whole area.
 * @param {Measure} measure
 */
export function standingPlace({ station = '', via = [], to_station = '' }) {
  return [station, ...via, to_station].filter(Boolean);
}

/**
 * @param {Area} area
 * @param {Measure} measure
 */
export function standingPeriod({ clock, now }, { since, until }) {
  const start = since ? clock.seconds(since) : (now ?? 0);
  return { start, end: until ? clock.seconds(until) : start };
}

/**
 * A few words for the diagram.
 * @param {Measure} measure
 */
export function standingCaption({ kind, class: only, closed_line, lines = [] }) {
  if (kind === 'class_first') return `${only} first`;
  // With four tracks, the open line may well be one that runs the same way.
  const name =
    kind === 'single_line'
      ? `Over the ${lines[0]} line, not the ${closed_line}`
      : (STANDING[kind]?.name ?? 'Standing instruction');
  return only ? `${name}: ${only}` : name;
}
