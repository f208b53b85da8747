// What does not move in the track diagram: lines, tracks, platforms, sidings, crossovers and signals.

import { h } from '../dom.js';
import { centreOf, xOf, yOf } from './layout.js';
import { isNormal } from './levels.js';
import { alongLine, alongTrack, crossovers, throughThroat } from './ways.js';

/** @import { Described } from '../dom.js' */
/** @import { Layout, SectionCell, StationCell } from './layout.js' */
/** @import { Lane } from './levels.js' */

const LADDER_PX = 7;
const LONGEST_LADDER_PX = 28;
const LONGEST_TRACK_NAME = 12;

/** @type {WeakMap<Layout, { rails: Described, names: Described }>} */
const drawn = new WeakMap();

/**
 * A post with a lamp, to the left of the line as its trains see it. It shows no aspect, since none is known.
 * @param {number} x
 * @param {number} y
 * @param {boolean} rightward
 * @param {string} title
 * @param {boolean} [isInferred]
 */
function signalAt(x, y, rightward, title, isInferred) {
  const way = rightward ? 1 : -1;
  return h(
    'g.signal',
    { class: isInferred && 'inferred' },
    h('title', {}, title),
    h('path', { d: `M${x} ${y}v${-6.5 * way}h${3 * way}` }),
    h('circle', { cx: x + 5.5 * way, cy: y - 6.5 * way, r: 2.4 }),
  );
}

/**
 * @param {SectionCell} section
 * @param {Lane} lane
 */
function line(section, lane) {
  const y = yOf(section, lane.level);
  const arrows = [
    lane.rightward && `M${section.left + 18} ${y - 4}l7 4l-7 4z`,
    lane.leftward && `M${section.right - 18} ${y - 4}l-7 4l7 4z`,
  ];
  return [
    h('path.rail', { d: alongLine(section, lane.name) }, h('title', {}, `The ${lane.name} line`)),
    h('path.arrow', { d: arrows.filter(Boolean).join('') }),
    [true, false].map((rightward) => isNormal(lane, rightward) && signals(section, lane, rightward)),
  ];
}

/**
 * @param {SectionCell} section
 * @param {Lane} lane
 * @param {boolean} rightward The way of the trains that they face.
 */
function signals(section, lane, rightward) {
  const facing = lane.signals.filter((signal) => signal.rightward === rightward);
  return facing.map(({ name, km, inferred }) => {
    const title = `${`Signal ${name}`.trim()}, at ${km.toFixed(2)} km${inferred ? ' (inferred)' : ''}`;
    return signalAt(xOf(section, rightward, km), yOf(section, lane.level), rightward, title, inferred);
  });
}

/**
 * A line's signals for the wrong direction. They are only drawn while it is used so, since they would
 * otherwise be half of all the signals.
 * @param {SectionCell} section
 * @param {Lane} lane
 */
export function wrongWaySignals(section, lane) {
  return [true, false].map((rightward) => !isNormal(lane, rightward) && signals(section, lane, rightward));
}

/**
 * The exit signals of a track, towards each signalled line that it normally leads to.
 * @param {StationCell} cell
 * @param {string} track
 * @param {number} y
 */
function exitSignals(cell, track, y) {
  return [false, true].map((rightward) => {
    const lanes = cell.throats[Number(rightward)].feeders.get(track) ?? [];
    const isSignalled = lanes.some((lane) => isNormal(lane, rightward) && lane.signals.length > 0);
    const x = rightward ? cell.right - 1 : cell.left + 1;
    return isSignalled && signalAt(x, y, rightward, `Exit signal of track ${track}`);
  });
}

/**
 * Each siding leaves the one inside it, and ends at a buffer stop.
 * @param {StationCell} cell
 * @param {number} side -1 for those above the middle, and 1 for those below.
 */
function sidings(cell, side) {
  const levels = cell.station.tracks
    .filter(({ siding }) => siding)
    .map(({ name }) => cell.levels.get(name) ?? 0)
    .filter((level) => Math.sign(level) === side);
  const step = Math.min(LADDER_PX, LONGEST_LADDER_PX / levels.length);
  return levels.map((level, index) => {
    const start = `M${cell.left + index * step} ${yOf(cell, level - side)}`;
    return `${start}L${cell.left + (index + 1) * step} ${yOf(cell, level)}H${cell.right}m0 -4v8`;
  });
}

/** @param {StationCell} cell */
function station(cell) {
  const running = cell.station.tracks.filter(({ siding }) => !siding);
  const pointwork = cell.throats.flatMap(({ feeders }, end) =>
    [...feeders].flatMap(([track, lanes]) =>
      lanes.map(({ name }) => throughThroat(cell, end === 1, track, name)),
    ),
  );
  const across = crossovers(cell, false) + crossovers(cell, true);
  return [
    h('path.rail', { d: [...running.map(({ name }) => alongTrack(cell, name)), ...pointwork].join('') }),
    across && h('path.rail.minor.crossover', { d: across }),
    h('path.rail.minor', { d: [...sidings(cell, -1), ...sidings(cell, 1)].join('') }),
    cell.station.tracks.map(({ name, platform }) => {
      const level = cell.levels.get(name) ?? 0;
      const y = yOf(cell, level);
      const edge = { x: cell.left + 8, y: level > 0 ? y + 4 : y - 7, width: cell.right - cell.left - 16 };
      return [platform && h('rect.platform', { ...edge, height: 3 }), exitSignals(cell, name, y)];
    }),
  ];
}

/**
 * A track's name is on the track. A siding's may be a word, and is beside it.
 * @param {StationCell} cell
 */
function trackNames(cell) {
  const isLast = cell.throats[1].lanes.length === 0;
  const beside = isLast ? { x: cell.left - 4, class: 'before' } : { x: cell.right + 5, class: 'after' };
  return cell.station.tracks.map(({ name, siding }) => {
    const short = name.length > LONGEST_TRACK_NAME ? `${name.slice(0, LONGEST_TRACK_NAME - 1)}…` : name;
    const y = yOf(cell, cell.levels.get(name) ?? 0);
    return h('text.track', { y, ...(siding ? beside : { x: centreOf(cell) }) }, short);
  });
}

/**
 * A rule between two rows, and where the upper one leads.
 * @param {Layout} layout
 */
function folds({ stations, sections, width }) {
  return sections.map((section, index) => {
    const { row, station } = stations[index + 1];
    if (row === section.row) return undefined;
    return [
      h('path.fold', { d: `M0 ${row.top + 0.5}H${width}` }),
      h('text.track.before', { x: section.right, y: section.row.foot + 2 }, `${station.name} →`),
    ];
  });
}

/**
 * The layers below and above the routes. They are the same descriptions for as long as the layout lasts,
 * so that patching passes over them.
 * @param {Layout} layout
 */
export function fixtures(layout) {
  const { sections, stations } = layout;
  const layers = drawn.get(layout) ?? {
    rails: h(
      'g',
      {},
      folds(layout),
      sections.map((section) => section.lanes.map((lane) => line(section, lane))),
      stations.map(station),
    ),
    names: h('g', {}, stations.map(trackNames)),
  };
  drawn.set(layout, layers);
  return layers;
}
