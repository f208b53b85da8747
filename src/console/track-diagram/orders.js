// Instructions in force in the track diagram: the routes that they set, and where they hold or turn trains.

import { callOf } from '../diagram/marks.js';
import { h } from '../dom.js';
import { isOutstanding } from '../instructions.js';
import { isStanding, STANDING, standingCaption, standingPeriod, standingPlace } from '../standing.js';
import { anchorsOf } from './captions.js';
import { wrongWaySignals } from './fixtures.js';
import { centreOf, yOf } from './layout.js';
import { alongLine, alongTrack, routeOf, throughStation, throughThroat } from './ways.js';
import { stationOf } from './whereabouts.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction, Measure } from '../messages.js' */
/** @import { Overlay } from './captions.js' */
/** @import { Layout, StationCell } from './layout.js' */
/** @typedef {Pick<Overlay, 'shapes' | 'anchors' | 'caption'> & { time: number }} Drawing */
/** @typedef {NonNullable<ReturnType<Layout['leg']>>} Leg */

/** @param {string} d */
const route = (d) => h('path.route', { d });

/**
 * An arrow that bends back, just beyond the end of a station's tracks.
 * @param {StationCell} cell
 * @param {boolean} isRight
 * @param {number} level
 */
function turnBack(cell, isRight, level) {
  const way = isRight ? 1 : -1;
  const start = `M${isRight ? cell.right + 3 : cell.left - 3} ${yOf(cell, level) - 6}`;
  const bend = `h${7 * way}a6 6 0 0 ${Number(isRight)} 0 12h${-8 * way}`;
  const d = `${start}${bend}m${4 * way} -4l${-4 * way} 4l${4 * way} 4`;
  return [h('path.halo', { d }), h('path.sign.turn', { d })];
}

/**
 * @param {Area} area
 * @param {Measure} measure One for a train.
 */
function captionFor({ clock }, { kind, train, until, track, lines = [], other_trains = [], text }) {
  const others = other_trains.join(', ');
  const hold = until ? `Hold ${train} until ${clock.hm(until)}` : `Release ${train}`;
  /** @type {Record<string, string>} */
  const captions = {
    hold,
    hold_connection: hold,
    track_change: `${train} to track ${track}`,
    line_change: `${train} by ${[...new Set(lines)].join(', ')}`,
    turn_short: `${train} turns as ${others}`,
    reorder: `${others} before ${train}`,
    extra_stop: `${train} stops`,
    skip_stop: `${train} passes`,
    cancel: `Cancel ${train}`,
  };
  return captions[kind] ?? text;
}

/**
 * Routes are read off the forecast, which follows the instructions.
 * @param {Area} area
 * @param {Layout} layout
 * @param {Measure} measure
 * @returns {Drawing | undefined}
 */
function forTrain(area, layout, measure) {
  const { kind, until, to_station } = measure;
  const train = area.addressee(measure);
  const index = train ? callOf(train, measure) : -1;
  const call = train?.calls[index];
  if (!train || !call) return undefined;
  const common = { caption: captionFor(area, measure), time: call.departure_s };
  if (kind === 'line_change') {
    const end = train.calls.findIndex(({ station }, at) => at > index && station === to_station);
    const last = end < 0 ? Math.min(index + 1, train.calls.length - 1) : end;
    const legs = legsOf(
      layout,
      train.calls.slice(index, last + 1).map(({ station }) => station),
    );
    const anchors = anchorsOf(legs.map(({ section }) => section));
    return { ...common, anchors, shapes: route(routeOf(layout, train, index, last)) };
  }
  const at = stationOf(layout, train, index);
  if (!at) return undefined;
  const { cell, rightward = true } = at;
  const level = cell.levels.get(call.track) ?? 0;
  const bar = `M${rightward ? cell.right + 4 : cell.left - 4} ${yOf(cell, level) - 8}v16`;
  const shapes = [
    (kind === 'track_change' || kind === 'turn_short') && route(throughStation(layout, train, index)),
    kind === 'turn_short' && turnBack(cell, rightward, level),
    kind.startsWith('hold') && until && h('path.sign.hold', { d: bar }),
  ];
  return { ...common, anchors: anchorsOf([cell]), shapes };
}

/**
 * @param {Layout} layout
 * @param {string[]} stations
 */
function legsOf(layout, stations) {
  return stations.slice(1).flatMap((to, index) => layout.leg(stations[index], to) ?? []);
}

/**
 * The open line from end to end, with the ways over to it from the closed line's tracks.
 * @param {Leg[]} legs
 * @param {Measure} measure
 */
function singleLine(legs, { station, to_station, closed_line = '', lines = [] }) {
  return legs.map(({ from, section, to, rightward }, index) => {
    const open = lines[index] ?? lines[0];
    const ends = [from, to].map((cell) => {
      const isRight = cell === from ? rightward : !rightward;
      const isEnd = [station, to_station].includes(cell.station.code);
      const tracks = [...cell.throats[Number(isRight)].feeders];
      /** @param {string} line */
      const trackOn = (line) =>
        tracks.find(([, lanes]) => lanes.some(({ name }) => name === line))?.[0] ?? '';
      const own = throughThroat(cell, isRight, trackOn(open), open);
      if (isEnd) return own + throughThroat(cell, isRight, trackOn(closed_line), open);
      return cell === to ? own + alongTrack(cell, trackOn(open)) : own;
    });
    const lane = section.lanes.find(({ name }) => name === open);
    const middle = lane && `M${centreOf(section)} ${yOf(section, lane.level)}`;
    return [
      lane && wrongWaySignals(section, lane),
      h('path.closed', { d: alongLine(section, closed_line) }),
      route(alongLine(section, open) + ends.join('')),
      middle && h('path.both-ways', { d: `${middle}m5 -6l10 6l-10 6z${middle}m-5 -6l-10 6l10 6z` }),
    ];
  });
}

/**
 * @param {Leg[]} legs
 * @param {Measure} measure
 */
function turnBothSides(legs, { station, to_station }) {
  return legs.map(({ from, to, rightward }) => [
    from.station.code === station && turnBack(from, rightward, 0),
    to.station.code === to_station && turnBack(to, !rightward, 0),
  ]);
}

/**
 * @param {Area} area
 * @param {Layout} layout
 * @param {Measure} measure
 * @returns {Drawing | undefined} With no anchors, if it is for the whole area.
 */
function standing(area, layout, measure) {
  const place = standingPlace(measure);
  const legs = legsOf(layout, place);
  const cells = place.length === 1 ? [layout.station(place[0]) ?? []].flat() : legs.map((leg) => leg.section);
  if (place.length > 0 && cells.length === 0) return undefined;
  const { start, end } = standingPeriod(area, measure);
  const period = `${start > (area.now ?? Infinity) ? `${area.clock.hm(start)}–` : 'until '}${area.clock.hm(end)}`;
  const isSingleLine = measure.kind === 'single_line';
  const name = isSingleLine ? STANDING.single_line.name : standingCaption(measure);
  const shapes = [
    isSingleLine && singleLine(legs, measure),
    measure.kind === 'turn_both_sides' && turnBothSides(legs, measure),
  ];
  // Its caption is placed before those for single trains.
  return { shapes, anchors: anchorsOf(cells), caption: `${name} ${period}`, time: -Infinity };
}

/**
 * A standing instruction that is withdrawn once it has begun still stands for a while.
 * @param {Area} area
 * @param {Instruction} entry
 */
function liesAhead({ clock, now = -Infinity }, entry) {
  if (!entry.in_force || entry.measure.kind === 'withdraw') return false;
  return entry.stands_until ? clock.seconds(entry.stands_until) > now : isOutstanding(entry);
}

/**
 * Those that are still to be carried out on the corridor, the soonest first. One that has not been issued
 * is dashed.
 * @param {Area} area
 * @param {Layout} layout
 * @returns {Overlay[]}
 */
export function orders(area, layout) {
  const overlays = area.state.instructions.flatMap((entry, index) => {
    if (!liesAhead(area, entry)) return [];
    const measure = { ...entry.measure, until: entry.stands_until ?? entry.measure.until };
    const isGeneral = isStanding(measure);
    const drawing = isGeneral ? standing(area, layout, measure) : forTrain(area, layout, measure);
    if (!drawing || (!isGeneral && drawing.anchors.length === 0)) return [];
    const isDue = entry.status === 'DUE';
    return {
      ...drawing,
      id: entry.id,
      words: `No. ${index + 1}${isDue ? ', not yet issued' : ''}: ${measure.text}`,
      look: `order${isDue ? ' pending' : ''}`,
    };
  });
  return overlays.sort((a, b) => (a.time === b.time ? 0 : a.time - b.time));
}
