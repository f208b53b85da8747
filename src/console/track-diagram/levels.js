// How far above or below the middle of the track diagram each line and track is drawn. A level is a whole
// number that rises down the screen. The railway's tables give no geometry, so lines are sorted by their
// direction, and otherwise the order in which a station lists its tracks is taken to be that on the ground.

/** @import { Section, Station, Track } from '../messages.js' */

/**
 * @typedef {object} Lane A running line of one section, as the corridor runs from left to right.
 * @property {string} name
 * @property {number} level
 * @property {boolean} rightward Whether it is normally used from left to right.
 * @property {boolean} leftward
 * @property {{ name: string, rightward: boolean, km: number, inferred: boolean }[]} signals
 */

/** @type {(lane: Lane, rightward: boolean) => boolean} */
export const isNormal = (lane, rightward) => (rightward ? lane.rightward : lane.leftward);

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/**
 * Negative for a line that is drawn above the middle, and zero for one that is used both ways.
 * @param {Lane} lane
 */
const sideOf = ({ rightward, leftward }) => Number(leftward) - Number(rightward);

/**
 * A station's tracks but for its sidings, from the top down.
 * @param {Station} station
 * @param {Lane[]} lanes Those on either side of it.
 */
function fromTheTop({ tracks }, lanes) {
  const running = tracks.filter(({ siding }) => !siding);
  const sides = running.flatMap(({ line }) => lanes.find(({ name }) => name === line) ?? []).map(sideOf);
  return sides[0] > sides[sides.length - 1] ? running.toReversed() : running;
}

/**
 * The lines of each section of a corridor, from the top down. Level 0 is left free between the two
 * directions, for a station's middle track.
 * @param {Station[]} stations
 * @param {(Section | undefined)[]} sections The one after each station but the last.
 * @returns {Lane[][]}
 */
export function lanesOf(stations, sections) {
  const all = sections.map((section, index) => {
    const isAligned = section?.from_station === stations[index].code;
    return (section?.lines ?? []).map(({ name, forward, backward, signals }) => ({
      name,
      level: 0,
      rightward: isAligned ? forward : backward,
      leftward: isAligned ? backward : forward,
      signals: signals.map((signal) => ({ ...signal, rightward: signal.forward === isAligned })),
    }));
  });
  // Over the whole corridor, so that two lines never change places from one section to the next.
  /** @type {Map<string, number[]>} */
  const places = new Map();
  stations.forEach((station, index) => {
    const tracks = fromTheTop(station, [...(all[index - 1] ?? []), ...(all[index] ?? [])]);
    tracks.forEach(({ line }, place) => {
      places.set(line, [...(places.get(line) ?? []), (place + 0.5) / tracks.length]);
    });
  });
  /** @param {Lane} lane */
  const placeOf = ({ name }) => mean(places.get(name) ?? [0.5]);
  for (const lanes of all) {
    lanes.sort((a, b) => sideOf(a) - sideOf(b) || placeOf(a) - placeOf(b));
    const above = lanes.length >> 1;
    const skipsMiddle = lanes.length % 2 === 0;
    lanes.forEach((lane, index) => (lane.level = index - above + Number(skipsMiddle && index >= above)));
  }
  return all;
}

/**
 * Rising levels for a list of tracks, at the least total cost. By dynamic programming, in time
 * proportional to the tracks times the levels.
 * @param {Track[]} tracks
 * @param {number} reach No level is further from the middle.
 * @param {(track: Track, level: number) => number} costOf
 */
function cheapestLevels(tracks, reach, costOf) {
  // For each number of tracks, the best way to place that many on the levels tried so far.
  const best = [{ cost: 0, levels: /** @type {number[]} */ ([]) }];
  for (let level = -reach; level <= reach; level += 1) {
    for (let placed = Math.min(best.length, tracks.length) - 1; placed >= 0; placed -= 1) {
      const cost = best[placed].cost + costOf(tracks[placed], level);
      if (cost >= (best[placed + 1]?.cost ?? Infinity)) continue;
      best[placed + 1] = { cost, levels: [...best[placed].levels, level] };
    }
  }
  return best[tracks.length].levels;
}

/**
 * The level of each of a station's tracks, by name. Each is as near to its line as the others allow, so
 * that lines run straight through and loops lie outside them. Sidings are outermost.
 * @param {Station} station
 * @param {Lane[]} lanes Those on either side of it.
 */
export function trackLevels(station, lanes) {
  /** @param {Track} track */
  const own = ({ line }) => lanes.find(({ name }) => name === line)?.level;
  const listed = fromTheTop(station, lanes);
  const onLines = listed.filter((track) => own(track) !== undefined);
  const byLine = onLines.toSorted((a, b) => (own(a) ?? 0) - (own(b) ?? 0));
  const tracks = listed.map((track) => byLine[onLines.indexOf(track)] ?? track);
  const lineLevels = lanes.length > 0 ? lanes.map(({ level }) => level) : [0];
  const found = cheapestLevels(tracks, tracks.length + lanes.length, (track, level) => {
    const wanted = own(track);
    if (wanted === undefined) return Math.min(...lineLevels.map((line) => Math.abs(line - level))) / 2;
    const isInside = Math.abs(level) < Math.abs(wanted);
    return Math.abs(level - wanted) * (isInside ? 1.25 : 1);
  });
  const levels = new Map(tracks.map(({ name }, index) => [name, found[index]]));
  let top = Math.min(0, ...found);
  let bottom = Math.max(0, ...found);
  for (const { name } of station.tracks.filter(({ siding }) => siding)) {
    levels.set(name, -top < bottom ? --top : ++bottom);
  }
  return levels;
}
