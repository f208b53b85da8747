// The outlines, as SVG paths, of lines, tracks and the ways between them.

import { runsOn } from '../trains.js';
import { nearest, throatPx, yOf } from './layout.js';

/** @import { Train } from '../messages.js' */
/** @import { Layout, SectionCell, StationCell } from './layout.js' */

/**
 * Empty if the section has no such line. The same goes for the others here.
 * @param {SectionCell} section
 * @param {string} line
 */
export function alongLine(section, line) {
  const lane = section.lanes.find(({ name }) => name === line);
  return lane ? `M${section.left} ${yOf(section, lane.level)}H${section.right}` : '';
}

/**
 * @param {StationCell} cell
 * @param {string} track
 */
export function alongTrack(cell, track) {
  const level = cell.levels.get(track);
  return level === undefined ? '' : `M${cell.left} ${yOf(cell, level)}H${cell.right}`;
}

/**
 * One end of a station, measured outwards from the end of its tracks.
 * @param {StationCell} cell
 * @param {boolean} isRight
 */
function endOf(cell, isRight) {
  /** @type {(out: number, level: number) => string} */
  const point = (out, level) => `${isRight ? cell.right + out : cell.left - out} ${yOf(cell, level)}`;
  return { throat: cell.throats[Number(isRight)], point };
}

/**
 * The two diagonals that cross all the lines at one end of a station.
 * @param {StationCell} cell
 * @param {boolean} isRight
 */
export function crossovers(cell, isRight) {
  const { throat, point } = endOf(cell, isRight);
  if (throat.crossoverPx === 0) return '';
  const top = throat.lanes[0].level;
  const bottom = throat.lanes[throat.lanes.length - 1].level;
  const [inner, outer] = [throat.fanPx, throatPx(throat)];
  return `M${point(inner, top)}L${point(outer, bottom)}M${point(inner, bottom)}L${point(outer, top)}`;
}

/**
 * From a track out to a line, over the crossovers if it does not join that line itself.
 * @param {StationCell} cell
 * @param {boolean} isRight
 * @param {string} track
 * @param {string} line
 */
export function throughThroat(cell, isRight, track, line) {
  const { throat, point } = endOf(cell, isRight);
  const { lanes, feeders, fanPx, crossoverPx } = throat;
  const lane = lanes.find(({ name }) => name === line);
  const level = cell.levels.get(track);
  if (!lane || level === undefined) return '';
  const start = `M${point(0, level)}`;
  const end = `L${point(throatPx(throat), lane.level)}`;
  const [feeder = lane] = nearest(feeders.get(track) ?? [], (other) => other.level - lane.level);
  if (feeder === lane || crossoverPx === 0) return `${start}L${point(fanPx, lane.level)}${end}`;
  const top = lanes[0].level;
  const bottom = lanes[lanes.length - 1].level;
  const origin = lane.level > feeder.level ? top : bottom;
  /** @param {number} at A level. */
  const onDiagonal = (at) => point(fanPx + (crossoverPx * Math.abs(at - origin)) / (bottom - top), at);
  return `${start}L${point(fanPx, feeder.level)}L${onDiagonal(feeder.level)}L${onDiagonal(lane.level)}${end}`;
}

/**
 * A train's way through the station of one call: in from its line, along its track, and out again.
 * @param {Layout} layout
 * @param {Train} train
 * @param {number} index
 */
export function throughStation(layout, train, index) {
  const [before, call, after] = [index - 1, index, index + 1].map((at) => train.calls[at]);
  const inward = runsOn(train, index - 1) ? layout.leg(before.station, call.station) : undefined;
  const outward = runsOn(train, index) ? layout.leg(call.station, after.station) : undefined;
  const cell = inward?.to ?? outward?.from ?? layout.station(call.station);
  if (!cell || call.cancelled) return '';
  return [
    inward && throughThroat(inward.to, !inward.rightward, call.track, before.line),
    alongTrack(cell, call.track),
    outward && throughThroat(outward.from, outward.rightward, call.track, call.line),
  ].join('');
}

/**
 * As much of a train's route, from one call to another, as is on the corridor.
 * @param {Layout} layout
 * @param {Train} train
 * @param {number} first
 * @param {number} last
 */
export function routeOf(layout, train, first, last) {
  let path = '';
  for (let index = first; index <= last; index += 1) {
    path += throughStation(layout, train, index);
    if (index === last || !runsOn(train, index)) continue;
    const leg = layout.leg(train.calls[index].station, train.calls[index + 1].station);
    if (leg) path += alongLine(leg.section, train.calls[index].line);
  }
  return path;
}
