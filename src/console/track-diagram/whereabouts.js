// Where on a corridor each train is now: by its last block report if it has one, or else by the forecast.

import { layoverAfter, runsOn } from '../trains.js';

/** @import { Area } from '../area.js' */
/** @import { Train } from '../messages.js' */
/** @import { Layout, SectionCell, StationCell } from './layout.js' */
/** @import { Lane } from './levels.js' */

/**
 * @typedef {object} AtStation
 * @property {Train} train
 * @property {number} call
 * @property {boolean | undefined} rightward Unset if it neither comes nor goes by the corridor.
 * @property {StationCell} cell
 * @property {string} track
 * @property {boolean} isLayover Only its vehicle is there, waiting to form it.
 *
 * @typedef {object} OnLine
 * @property {Train} train
 * @property {number} call The one that it has left.
 * @property {boolean} rightward
 * @property {SectionCell} section
 * @property {Lane} lane
 * @property {number} km From the station that it has left.
 * @property {boolean} isReported
 *
 * @typedef {AtStation | OnLine} Whereabouts
 */

/**
 * The station of a call, and the way that the train leaves it or, failing that, came in.
 * @param {Layout} layout
 * @param {Train} train
 * @param {number} call
 */
export function stationOf(layout, train, call) {
  const [before, here, after] = [call - 1, call, call + 1].map((index) => train.calls[index]?.station);
  const outward = runsOn(train, call) ? layout.leg(here, after) : undefined;
  const inward = runsOn(train, call - 1) ? layout.leg(before, here) : undefined;
  const cell = outward?.from ?? inward?.to ?? layout.station(here);
  return cell && { cell, rightward: (outward ?? inward)?.rightward };
}

/**
 * A reported train moves on at an even speed, but not past the next signal until that is reported too.
 * @param {Layout} layout
 * @param {Train} train
 * @param {number} call
 * @param {number} now
 * @returns {OnLine | undefined}
 */
function onLine(layout, train, call, now) {
  const [from, to] = [train.calls[call], train.calls[call + 1]];
  const leg = layout.leg(from.station, to.station);
  const lane = leg?.section.lanes.find(({ name }) => name === from.line);
  if (!leg || !lane) return undefined;
  const { section, rightward } = leg;
  const report = train.position?.call === call ? train.position : undefined;
  const known = report ?? { km: 0, time_s: from.departure_s };
  const share = Math.max(0, now - known.time_s) / Math.max(1, to.arrival_s - known.time_s);
  const expected = known.km + Math.min(1, share) * (section.km - known.km);
  // Distances are rounded on their way, so the signal that it has just passed may seem to be ahead.
  const next = lane.signals.find((signal) => signal.rightward === rightward && signal.km > known.km + 0.001);
  const km = report && next ? Math.min(expected, next.km) : expected;
  return { train, call, rightward, section, lane, km, isReported: Boolean(report) };
}

/**
 * @param {Area} area
 * @param {Layout} layout
 * @param {Train} train
 * @param {number} now
 * @returns {Whereabouts[]} One that is turned short on both sides of a blockage may be in two places.
 */
function placesOf(area, layout, train, now) {
  /** @type {(Whereabouts | undefined)[]} */
  const places = [];
  const reported = train.position && runsOn(train, train.position.call) ? train.position.call : undefined;
  train.calls.forEach(({ cancelled, arrival_s, departure_s, track, run }, call) => {
    // A block report outweighs the forecast, which may have had the train arrive by now.
    if (reported !== undefined && run === train.calls[reported].run) {
      if (call === reported) places.push(onLine(layout, train, call, now));
      return;
    }
    if (cancelled || now < arrival_s) return;
    const hasLeft = now > departure_s || (now === departure_s && train.events_done > 2 * call + 1);
    if (!hasLeft) {
      const at = stationOf(layout, train, call);
      places.push(at && { train, call, ...at, track, isLayover: false });
    } else if (runsOn(train, call)) {
      if (now < train.calls[call + 1].arrival_s) places.push(onLine(layout, train, call, now));
    } else {
      const layover = layoverAfter(train, call, area.trains);
      if (!layover || now >= layover.until) return;
      const at = stationOf(layout, layover.train, layover.call);
      places.push(at && { ...layover, ...at, isLayover: true });
    }
  });
  return places.filter((place) => place !== undefined);
}

/**
 * Every train on the corridor, whatever the toolbar hides: a track that is shown as empty must be so.
 * @param {Area} area
 * @param {Layout} layout
 */
export function whereabouts(area, layout) {
  const { now } = area;
  if (now === undefined) return [];
  return [...area.trains.values()].flatMap((train) => placesOf(area, layout, train, now));
}
