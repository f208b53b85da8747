// Where each station and section of a corridor lies in the track diagram, in pixels. Like any signalling
// panel it is not to scale. It depends only on the timetable and the width, so nothing shifts as trains move.

import { clamp } from '../diagram/viewport.js';
import { crowding } from './crowding.js';
import { lanesOf, trackLevels } from './levels.js';

/** @import { Area } from '../area.js' */
/** @import { Corridor, Station, Track } from '../messages.js' */
/** @import { Lane } from './levels.js' */

/**
 * @typedef {object} Row One band of the diagram. A long corridor is folded into several.
 * @property {number} top
 * @property {number} head Where the stations' names are.
 * @property {number} middle The height of level 0.
 * @property {number} foot Where the tracks end, and the captions below them begin.
 *
 * @typedef {object} Throat The pointwork at one end of a station.
 * @property {Lane[]} lanes Empty at the end of the corridor.
 * @property {Map<string, Lane[]>} feeders The lines that each track is drawn as joining.
 * @property {number} crossoverPx
 * @property {number} fanPx
 *
 * @typedef {object} StationCell
 * @property {Station} station
 * @property {Row} row
 * @property {Map<string, number>} levels Of its tracks.
 * @property {[Throat, Throat]} throats The left one and the right one.
 * @property {number} head Where its name is: as its row's, unless it is very large.
 * @property {number} left Where its tracks begin. The throats lie outside.
 * @property {number} right
 *
 * @typedef {object} SectionCell
 * @property {Row} row
 * @property {Lane[]} lanes
 * @property {number} km
 * @property {number} left
 * @property {number} right
 */

export const LEVEL_PX = 19;
export const CAPTION_PX = 17;
export const CAPTION_LINES = 2;
export const MARGIN_PX = 12;
/** Above the tracks: the stations' names, and a line of captions for incidents. */
const HEAD_PX = 20 + CAPTION_PX;
const TRACK_PX = 64;
/** Has room for the numbers of three trains. */
const LEAST_SECTION_PX = 104;
const TRAIN_PX = 40;
const GREATEST_SECTION_PX = 600;
const BLOCK_PX = 20;
/** A train's nose is this far into a section as it enters, so that its number is clear of the station. */
const LEAD_PX = 40;
const POINTS_PX_PER_LEVEL = 7;
const GREATEST_FAN_PX = 36;
const GREATEST_STRETCH = 2.5;
/** A station with levels beyond this sticks out of its row, or its neighbours' names would be out of sight. */
const USUAL_LEVELS = 5;

/**
 * The items that are least far, of which there may be several.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => number} gapTo
 */
export function nearest(items, gapTo) {
  const least = Math.min(...items.map((item) => Math.abs(gapTo(item))));
  return items.filter((item) => Math.abs(gapTo(item)) === least);
}

/**
 * @param {Station} station
 * @param {Map<string, number>} levels
 * @param {Lane[]} lanes
 * @returns {Throat}
 */
function throatOf({ tracks, crossover }, levels, lanes = []) {
  const running = tracks.filter(({ siding }) => !siding);
  /** @type {(track: Track, lane: Lane) => number} */
  const gap = ({ name }, { level }) => (levels.get(name) ?? 0) - level;
  /** @param {Track} track */
  const joined = (track) => {
    const own = lanes.filter(({ name }) => name === track.line);
    // With no crossover, a track that lies on a branch cannot be reached from here.
    if (own.length > 0 || (track.line && !crossover)) return own;
    return nearest(lanes, (lane) => gap(track, lane));
  };
  const feeders = new Map(running.map((track) => [track.name, joined(track)]));
  const reached = [...feeders.values()].flat();
  for (const lane of lanes.filter((lane) => !reached.includes(lane))) {
    for (const { name } of nearest(running, (track) => gap(track, lane))) feeders.get(name)?.push(lane);
  }
  const gaps = running.flatMap((track) => (feeders.get(track.name) ?? []).map((lane) => gap(track, lane)));
  const widest = Math.max(0, ...gaps.map(Math.abs));
  const across = crossover && lanes.length > 1 ? lanes[lanes.length - 1].level - lanes[0].level : 0;
  return {
    lanes,
    feeders,
    crossoverPx: across * POINTS_PX_PER_LEVEL,
    fanPx: widest && Math.min(GREATEST_FAN_PX, (widest + 1) * POINTS_PX_PER_LEVEL),
  };
}

/** @param {Throat} throat */
export const throatPx = ({ crossoverPx, fanPx }) => crossoverPx + fanPx;

/**
 * @param {Lane[] | undefined} lanes Unset beyond the last station.
 * @param {number} trains The most that are due on one of them at once.
 */
function sectionPx(lanes, trains = 0) {
  if (!lanes) return 0;
  const counts = lanes.flatMap(({ signals }) =>
    [true, false].map((way) => signals.filter(({ rightward }) => rightward === way).length),
  );
  const needed = Math.max(LEAD_PX + BLOCK_PX * Math.max(0, ...counts), TRAIN_PX * trains);
  return clamp(needed, LEAST_SECTION_PX, GREATEST_SECTION_PX);
}

/**
 * How far above level 0 the names are, for tracks at these levels.
 * @param {number[]} levels
 */
const headPx = (levels) => Math.round(HEAD_PX + (0.5 - Math.min(0, ...levels)) * LEVEL_PX);

/**
 * How far below level 0 they end.
 * @param {number[]} levels
 */
const footPx = (levels) => Math.round((Math.max(0, ...levels) + 0.5) * LEVEL_PX) + 2;

export class Layout {
  /** @type {StationCell[]} */
  stations = [];
  /**
   * The one after each station but the last.
   * @type {SectionCell[]}
   */
  sections = [];
  /** @type {Row[]} */
  rows = [];
  width = 0;
  height = 0;

  /**
   * @param {Area} area
   * @param {Corridor} corridor
   * @param {number} room The width that is in view.
   * @param {boolean} folds Whether to begin another row when that is full, rather than run on.
   */
  constructor(area, corridor, room, folds) {
    const { network } = area;
    const trains = crowding(area);
    this.corridor = corridor;
    const stations = corridor.stations.flatMap((code) => network.stations.get(code) ?? []);
    const sections = stations.slice(1).map(({ code }, index) => network.section(stations[index].code, code));
    const lanes = lanesOf(stations, sections);
    const parts = stations.map((station, index) => {
      const levels = trackLevels(station, [...(lanes[index - 1] ?? []), ...(lanes[index] ?? [])]);
      /** @type {[Throat, Throat]} */
      const throats = [throatOf(station, levels, lanes[index - 1]), throatOf(station, levels, lanes[index])];
      const fixed = throatPx(throats[0]) + TRACK_PX + throatPx(throats[1]);
      const elastic = sectionPx(lanes[index], trains.get(sections[index]));
      return { index, station, levels, throats, fixed, elastic };
    });
    const inner = room - 2 * MARGIN_PX;
    for (const band of fold(parts, folds ? inner : Infinity)) {
      const row = this.#addRow(
        band.flatMap(({ levels, throats }) => [
          [...levels.values()],
          throats.flatMap(({ lanes }) => lanes.map(({ level }) => level)),
        ]),
      );
      const fixed = band.reduce((sum, part) => sum + part.fixed, 0);
      const elastic = band.reduce((sum, part) => sum + part.elastic, 0);
      const stretch = Math.min(GREATEST_STRETCH, Math.max(1, (inner - fixed) / (elastic || 1)));
      let x = MARGIN_PX;
      for (const { index, station, levels, throats, fixed, elastic } of band) {
        const left = x + throatPx(throats[0]);
        const head = Math.min(row.head, row.middle - headPx([...levels.values()]));
        this.stations.push({ station, row, head, levels, throats, left, right: left + TRACK_PX });
        const start = x + fixed;
        x = start + Math.floor(elastic * stretch);
        const km = sections[index]?.km || 1;
        if (lanes[index]) this.sections.push({ row, lanes: lanes[index], km, left: start, right: x });
      }
      this.width = Math.max(this.width, x + MARGIN_PX);
    }
  }

  /** @param {number[][]} groups The levels of each of its stations, and of their lines. */
  #addRow(groups) {
    const all = groups.flat();
    const usual = groups.filter((levels) => levels.every((level) => Math.abs(level) <= USUAL_LEVELS)).flat();
    const top = this.height;
    const middle = top + headPx(all);
    const row = { top, head: middle - headPx(usual), middle, foot: middle + footPx(usual) };
    this.rows.push(row);
    this.height = Math.max(middle + footPx(all), row.foot + CAPTION_LINES * CAPTION_PX) + 2;
    return row;
  }

  /**
   * Unset for a station that is off the corridor. On a ring, `neighbour` tells its two ends apart.
   * @param {string} code
   * @param {string} [neighbour]
   * @returns {StationCell | undefined}
   */
  station(code, neighbour = '') {
    return this.leg(code, neighbour)?.from ?? this.stations[this.corridor.stations.indexOf(code)];
  }

  /**
   * The way from a station to its neighbour, if that is on the corridor.
   * @param {string} from
   * @param {string} to
   */
  leg(from, to) {
    const { stations } = this.corridor;
    for (let at = stations.indexOf(from); at >= 0; at = stations.indexOf(from, at + 1)) {
      const next = [at + 1, at - 1].find((index) => stations[index] === to);
      if (next === undefined) continue;
      const section = this.sections[Math.min(at, next)];
      return { from: this.stations[at], section, to: this.stations[next], rightward: next > at };
    }
    return undefined;
  }
}

/**
 * Cuts a list into rows that fit a width. The last station stays with the section that leads to it.
 * @template {{ fixed: number, elastic: number }} Part
 * @param {Part[]} parts
 * @param {number} width
 */
function fold(parts, width) {
  /** @type {Part[][]} */
  const rows = [[]];
  let used = 0;
  parts.forEach((part, index) => {
    const next = index === parts.length - 2 ? parts[index + 1].fixed : 0;
    const needed = part.fixed + part.elastic + next;
    if (used > 0 && used + needed > width && index < parts.length - 1) {
      rows.push([]);
      used = 0;
    }
    rows[rows.length - 1].push(part);
    used += needed;
  });
  return rows;
}

/**
 * @param {{ row: Row }} cell
 * @param {number} level
 */
export function yOf({ row }, level) {
  return row.middle + level * LEVEL_PX;
}

/**
 * Where a signal, or the nose of a train, is drawn.
 * @param {SectionCell} section
 * @param {boolean} rightward
 * @param {number} km From the station that the train has left.
 */
export function xOf({ left, right, km: length }, rightward, km) {
  const along = LEAD_PX + Math.min(1, km / length) * (right - left - LEAD_PX);
  return Math.round(rightward ? left + along : right - along);
}

/** @param {{ left: number, right: number }} cell */
export function centreOf({ left, right }) {
  return (left + right) / 2;
}
