// Lays trains along a corridor, in time and distance. Nothing here depends on the viewport, so
// panning reuses all of it.

import { desk } from '../desk.js';
import { delayAt, runsOn, trainKey } from '../trains.js';

/** @import { Area } from '../area.js' */
/** @import { Corridor, Train } from '../messages.js' */

/**
 * @typedef {object} Stroke Consecutive events of a train, on the corridor and in one direction.
 * @property {number} firstEvent
 * @property {boolean} down Whether it runs down the screen.
 * @property {number[]} times
 * @property {number[]} distances Fractions of the corridor's length.
 * @property {{ point: number, time: number, distance: number }} [report] Where a block report found the train
 *   on its way to that point. The line bends there.
 *
 * @typedef {object} Mark
 * @property {'conflict' | 'hold' | 'cancelled'} kind
 * @property {number} event
 * @property {boolean} down
 * @property {number} time
 * @property {number} distance
 * @property {number} lost The delay that the train takes on there.
 *
 * @typedef {object} Path
 * @property {Train} train
 * @property {string} key
 * @property {Stroke[]} run
 * @property {Stroke[]} planned Empty if `run` would hide it anyway.
 * @property {Mark[]} marks
 * @property {number} greatestDelay
 * @property {number} earliest
 * @property {number} latest
 */

/** The forecast has settled each conflict by making a train wait. A shorter wait is not marked. */
const CONFLICT_S = 60;
const VISIBLE_DELAY_S = 30;

/**
 * The corridor that is shown. A railway with no sections has none.
 * @param {Area} area
 * @returns {Corridor | undefined}
 */
export function corridorOf({ railway: { corridors } }) {
  return corridors.find(({ name }) => name === desk.corridor) ?? corridors[0];
}

export class Axis {
  /** @type {WeakMap<Train, Path>} */
  #paths = new WeakMap();

  /** @param {Corridor} corridor */
  constructor(corridor) {
    this.corridor = corridor;
    this.distances = corridor.km.map((km) => km / (corridor.km.at(-1) || 1));
  }

  /**
   * Unset for a station that is off the corridor.
   * @param {string} station
   * @returns {number | undefined}
   */
  distance(station) {
    return this.distances[this.corridor.stations.indexOf(station)];
  }

  /**
   * The distances of a section's ends, if it is on the corridor. On a ring, a station has two.
   * @param {string} from
   * @param {string} to
   * @returns {[number, number] | undefined}
   */
  section(from, to) {
    const { stations } = this.corridor;
    for (let at = stations.indexOf(from); at >= 0; at = stations.indexOf(from, at + 1)) {
      const next = [at + 1, at - 1].find((index) => stations[index] === to);
      if (next !== undefined) return [this.distances[at], this.distances[next]];
    }
    return undefined;
  }

  /** @param {Train} train */
  path(train) {
    const path = this.#paths.get(train) ?? this.#trace(train);
    this.#paths.set(train, path);
    return path;
  }

  /**
   * @param {Train} train
   * @returns {Path}
   */
  #trace(train) {
    const delays = train.calls.flatMap((_, index) => [
      delayAt(train, 2 * index),
      delayAt(train, 2 * index + 1),
    ]);
    const deviates =
      train.calls.some((call) => call.cancelled || call.run > 0) ||
      delays.some((delay) => Math.abs(delay) >= VISIBLE_DELAY_S);
    const run = this.#strokes(train, false);
    this.#placeReport(train, run);
    const planned = deviates ? this.#strokes(train, true) : [];
    const times = [...run, ...planned].flatMap((stroke) => stroke.times);
    const marks = [
      ...run.flatMap((stroke) => waits(train, stroke)),
      ...planned.flatMap((stroke) => cuts(train, stroke)),
    ];
    return {
      train,
      key: trainKey(train),
      run,
      planned,
      marks,
      greatestDelay: Math.max(...delays),
      earliest: Math.min(...times),
      latest: Math.max(...times),
    };
  }

  /**
   * @param {Train} train
   * @param {Stroke[]} strokes
   */
  #placeReport({ position }, strokes) {
    if (!position) return;
    for (const stroke of strokes) {
      const { firstEvent, times, distances, down } = stroke;
      const point = 2 * position.call + 2 - firstEvent;
      const isOnTheWay = times[point - 1] <= position.time_s && position.time_s <= times[point];
      if (!isOnTheWay) continue;
      const length = Math.abs(distances[point] - distances[point - 1]);
      const covered = Math.min(length, position.km / (this.corridor.km.at(-1) || 1));
      const distance = distances[point - 1] + (down ? covered : -covered);
      stroke.report = { point, time: position.time_s, distance };
    }
  }

  /**
   * @param {Train} train
   * @param {boolean} asPlanned
   */
  #strokes(train, asPlanned) {
    const { calls } = train;
    /** @type {Stroke[]} */
    const strokes = [];
    /** @type {(stroke: Stroke, index: number, distance: number) => void} */
    const extend = (stroke, index, distance) => {
      const call = calls[index];
      if (asPlanned) stroke.times.push(call.planned_arrival_s, call.planned_departure_s);
      else stroke.times.push(call.arrival_s, call.departure_s);
      stroke.distances.push(distance, distance);
    };
    for (let index = 0; index + 1 < calls.length; index += 1) {
      const ends = this.section(calls[index].station, calls[index + 1].station);
      if (!ends || (!asPlanned && !runsOn(train, index))) continue;
      const down = ends[1] > ends[0];
      let stroke = strokes.at(-1);
      if (
        stroke?.down !== down ||
        stroke.firstEvent + stroke.times.length !== 2 * index + 2 ||
        stroke.distances.at(-1) !== ends[0]
      ) {
        stroke = { firstEvent: 2 * index, down, times: [], distances: [] };
        strokes.push(stroke);
        extend(stroke, index, ends[0]);
      }
      extend(stroke, index + 1, ends[1]);
    }
    return strokes;
  }
}

/**
 * Where a train is yet to be held, or to lose time. A wait to arrive is marked on the way there.
 * @param {Train} train
 * @param {Stroke} stroke
 */
function waits(train, stroke) {
  const { firstEvent, down, times } = stroke;
  /** @type {Mark[]} */
  const marks = [];
  for (let point = Math.max(1, train.events_done - firstEvent); point < times.length; point += 1) {
    const event = firstEvent + point;
    const lost = delayAt(train, event) - Math.max(0, delayAt(train, event - 1));
    const isHeld = event % 2 === 1 && train.calls[event >> 1].hold_until_s !== undefined;
    if (!isHeld && lost < CONFLICT_S) continue;
    marks.push({ kind: isHeld ? 'hold' : 'conflict', event, down, ...halfwayTo(stroke, point), lost });
  }
  return marks;
}

/**
 * A mark on each section of the planned path that the train does not run.
 * @param {Train} train
 * @param {Stroke} stroke
 */
function cuts(train, stroke) {
  const { firstEvent, down, times } = stroke;
  /** @type {Mark[]} */
  const marks = [];
  for (let point = 2; point < times.length; point += 2) {
    const event = firstEvent + point;
    if (runsOn(train, (event >> 1) - 1)) continue;
    marks.push({ kind: 'cancelled', event, down, ...halfwayTo(stroke, point), lost: 0 });
  }
  return marks;
}

/**
 * Where a stroke is at a time, if it has begun and not ended.
 * @param {Stroke} stroke
 * @param {number} time
 */
export function distanceAt(stroke, time) {
  const next = stroke.times.findIndex((later) => later > time);
  if (next <= 0) return undefined;
  const corners = cornersTo(stroke, next);
  const end = corners.findIndex((corner) => corner.time > time);
  const [from, to] = [corners[end - 1], corners[end]];
  return from.distance + ((time - from.time) / (to.time - from.time)) * (to.distance - from.distance);
}

/**
 * The line from the point before to this one, by way of a block report if there is one.
 * @param {Stroke} stroke
 * @param {number} point
 */
export function cornersTo({ times, distances, report }, point) {
  const [from, to] = [point - 1, point].map((at) => ({ time: times[at], distance: distances[at] }));
  return report?.point === point ? [from, report, to] : [from, to];
}

/**
 * The middle of the line from the point before to this one, or of its part beyond a block report.
 * @param {Stroke} stroke
 * @param {number} point
 */
export function halfwayTo({ times, distances, report }, point) {
  const isBent = report?.point === point;
  return {
    time: ((isBent ? report.time : times[point - 1]) + times[point]) / 2,
    distance: ((isBent ? report.distance : distances[point - 1]) + distances[point]) / 2,
  };
}
