// An incident's times, and whether one that is being entered is there already.

/** @import { Area } from './area.js' */
/** @import { Incident } from './messages.js' */

/**
 * When an incident begins, is likely to end, and ends at the latest.
 * @param {Area} area
 * @param {Partial<Incident>} incident
 */
export function incidentTimes({ clock, now }, incident) {
  const { duration_s = 0, longest_s = 0 } = incident;
  const start = incident.start ? clock.seconds(incident.start) : (now ?? 0);
  const end = incident.end ? clock.seconds(incident.end) : start + duration_s;
  return { start, end, latest: Math.max(end, start + longest_s) };
}

/**
 * A few words for the diagrams.
 * @param {Incident} incident
 */
export function incidentCaption({ kind, lines, track, train, speed_kmh, suspected }) {
  const text =
    {
      LINE_BLOCKED: `${lines.join(', ') || 'Line'} blocked`,
      TRACK_BLOCKED: `Track ${track} blocked`,
      TRAIN_HELD: `${train} held`,
      SPEED_RESTRICTION: `${speed_kmh} km/h`,
    }[kind] ?? 'Incident';
  return suspected ? `Suspected: ${text}` : text;
}

/**
 * The names of the lines that it concerns.
 * @param {Area} area
 * @param {Partial<Incident>} incident
 */
export function linesOf({ network }, { station = '', to_station = '', lines = [] }) {
  if (lines.length > 0) return lines;
  const usual = network.lines(station, to_station).filter(({ normal }) => normal);
  return usual.map(({ name }) => name);
}

/**
 * @param {Area} area
 * @param {Incident} known
 * @param {Partial<Incident>} entered Of the same kind.
 */
function sharesPlace(area, known, entered) {
  if (known.kind === 'TRAIN_HELD') {
    const isSameStation = !entered.station || !known.station || known.station === entered.station;
    return known.train === entered.train && isSameStation;
  }
  if (known.kind === 'TRACK_BLOCKED')
    return known.station === entered.station && known.track === entered.track;
  const ends = [entered.station, entered.to_station];
  const isSameSection = ends.includes(known.station) && ends.includes(known.to_station);
  const lines = linesOf(area, entered);
  return isSameSection && linesOf(area, known).some((line) => lines.includes(line));
}

/**
 * Goes by the estimates, so that the same works on another night are another incident.
 * @param {Area} area
 * @param {Incident} known
 * @param {Partial<Incident>} entered
 */
function sharesTime(area, known, entered) {
  const first = incidentTimes(area, known);
  const second = incidentTimes(area, entered);
  const firstEnd = Math.max(first.latest, area.now ?? -Infinity);
  const secondEnd = entered.duration_s ? second.latest : Infinity;
  return second.start <= firstEnd && first.start <= secondEnd;
}

/**
 * The incident that another would repeat, if there is one.
 * @param {Area} area
 * @param {Partial<Incident>} entered
 */
export function findRepeated(area, entered) {
  const sameKind = area.state.incidents.filter(({ kind }) => kind === entered.kind);
  return sameKind.find((known) => sharesPlace(area, known, entered) && sharesTime(area, known, entered));
}
