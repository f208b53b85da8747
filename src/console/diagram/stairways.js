// The blocking times of the selected train and its neighbours: a box for each block, from when it is
// reserved until it is released. Two trains are in each other's way where their boxes overlap.

import { desk } from '../desk.js';
import { Lookup } from '../lookup.js';
import { trainKey } from '../trains.js';
import { viewport } from './viewport.js';

/** @import { Area } from '../area.js' */
/** @import { BlockingTime, Stairway } from '../messages.js' */
/** @import { Box, Pen } from './canvas.js' */
/** @import { Axis } from './paths.js' */
/** @import { Figure, Scene } from './scene.js' */
/** @import { Spot } from './tooltip.js' */

/**
 * @typedef {object} Step One blocking time on the corridor.
 * @property {string} key Its train's.
 * @property {string} number Its train's.
 * @property {BlockingTime} block
 * @property {number} near The lesser of its ends, as a fraction of the corridor's length.
 * @property {number} far
 *
 * @typedef {{ steps: [Step, Step], from: number, until: number }} Overlap
 */

/** Times are rounded to the second, so stairways that just touch may seem to overlap by one. */
const ROUNDING_S = 1;
/** An overlap of a few seconds would otherwise be thinner than the boxes' edges. */
const LEAST_OVERLAP_PX = 4;
/** Two blocks that only meet at a signal share less of the corridor than this. */
const TOUCHING = 1e-6;

const lookup = new Lookup('GetStairways');
/** @type {Area | undefined} */
let askedOf;
/** @type {{ stairways: Stairway[], axis: Axis, steps: Step[], overlaps: Overlap[] } | undefined} */
let cached;

/**
 * Whether two blocks are the same piece of railway. From the home signal on, that is the station's track.
 * @param {Step} one
 * @param {Step} other
 */
function shareRails(one, other) {
  const [a, b] = [one.block, other.block];
  if (a.track && b.track) return a.to_station === b.to_station && a.track === b.track;
  return a.line === b.line && Math.min(one.far, other.far) - Math.max(one.near, other.near) > TOUCHING;
}

/**
 * @param {Step[]} steps
 * @returns {Overlap[]}
 */
function overlapsOf(steps) {
  const inOrder = steps.toSorted((a, b) => a.block.from_s - b.block.from_s);
  /** @type {Overlap[]} */
  const overlaps = [];
  inOrder.forEach((one, index) => {
    for (let next = index + 1; inOrder[next]?.block.from_s < one.block.until_s; next += 1) {
      const other = inOrder[next];
      const from = other.block.from_s;
      const until = Math.min(one.block.until_s, other.block.until_s);
      if (one.key === other.key || until - from <= ROUNDING_S || !shareRails(one, other)) continue;
      overlaps.push({ steps: [one, other], from, until });
    }
  });
  return overlaps;
}

/**
 * @param {Scene} scene
 * @param {Stairway} stairway
 * @returns {Step[]}
 */
function stepsOf({ area, axis }, { train: number, service_date, blocks }) {
  const key = trainKey({ number, service_date });
  return blocks.flatMap((block) => {
    const ends = axis.section(block.from_station, block.to_station);
    const length = area.network.section(block.from_station, block.to_station)?.km;
    if (!ends || !length) return [];
    const [near, far] = [block.start_km, block.end_km]
      .map((km) => ends[0] + (km / length) * (ends[1] - ends[0]))
      .sort((a, b) => a - b);
    return { key, number, block, near, far };
  });
}

/**
 * Asks the daemon, and again as the forecast changes.
 * @param {Scene} scene
 */
function selectedStairways(scene) {
  const { area, axis } = scene;
  const train = area.trains.get(desk.train);
  if (!train || !area.network.hasSignals) return undefined;
  // Revisions count from the start again after a reconnection.
  if (askedOf !== area) lookup.forget();
  askedOf = area;
  const request = { train: train.number, service_date: train.service_date };
  const stairways = lookup.get(request, String(area.revision)).answer?.stairways;
  if (!stairways) return undefined;
  if (cached?.stairways !== stairways || cached.axis !== axis) {
    const steps = stairways.flatMap((stairway) => stepsOf(scene, stairway));
    cached = { stairways, axis, steps, overlaps: overlapsOf(steps) };
  }
  return cached;
}

/** @type {(from: number, until: number, near: number, far: number) => Box} */
const boxOf = (from, until, near, far) => ({
  left: Math.round(viewport.x(from)),
  right: Math.round(viewport.x(until)),
  top: Math.round(viewport.y(near)),
  bottom: Math.round(viewport.y(far)),
});

/**
 * Names a line of one section, the same in both directions.
 * @param {Step} step
 */
function lineOf({ block }) {
  return [...[block.from_station, block.to_station].sort(), block.line].join('\n');
}

/** @param {Box} box */
const isInView = ({ left, right }) => right >= viewport.box.left && left <= viewport.box.right;

/**
 * The trains that may have a stairway, by key. Stairways are the forecast's, so a train that a previewed
 * plan runs otherwise has none, and if that is the selected train no other has either.
 * @param {Scene} scene
 * @returns {Map<string, Figure>}
 */
function asForecast({ figures }) {
  const unchanged = new Map(figures.filter(({ replaced }) => !replaced).map((one) => [one.path.key, one]));
  return unchanged.has(desk.train) ? unchanged : new Map();
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @returns {Spot[]} Topmost first.
 */
export function paintStairways(pen, scene) {
  const steps = selectedStairways(scene)?.steps;
  if (!steps) return [];
  const figures = asForecast(scene);
  const ownLines = new Set(steps.filter(({ key }) => key === desk.train).map(lineOf));
  /** @type {Spot[]} */
  const spots = [];
  pen.save();
  pen.lineWidth = 1;
  for (const step of steps.toReversed()) {
    const figure = figures.get(step.key);
    const box = boxOf(step.block.from_s, step.block.until_s, step.near, step.far);
    if (!figure || !isInView(box)) continue;
    const [width, height] = [box.right - box.left, box.bottom - box.top];
    pen.fillStyle = pen.strokeStyle = figure.colour;
    const isAside = !ownLines.has(lineOf(step));
    pen.globalAlpha = figure.isSelected ? 0.3 : 0.16;
    if (!isAside) pen.fillRect(box.left, box.top, width, height);
    pen.globalAlpha = figure.isSelected ? 0.9 : isAside ? 0.2 : 0.55;
    pen.strokeRect(box.left + 0.5, box.top + 0.5, width, height);
    spots.push({ box, step, train: figure.path.train });
  }
  pen.restore();
  return spots.reverse();
}

/**
 * Painted over the trains' lines, which would hide a short one.
 * @param {Pen} pen
 * @param {Scene} scene
 * @returns {Spot[]}
 */
export function paintOverlaps(pen, scene) {
  const overlaps = selectedStairways(scene)?.overlaps;
  if (!overlaps) return [];
  const figures = asForecast(scene);
  /** @type {Spot[]} */
  const spots = [];
  for (const overlap of overlaps.filter(({ steps }) => steps.every(({ key }) => figures.has(key)))) {
    const [one, other] = overlap.steps;
    // Trains that come to one track from its two ends have only the station in common.
    const [near, far] = [Math.max(one.near, other.near), Math.min(one.far, other.far)];
    const box = boxOf(overlap.from, overlap.until, Math.min(near, far), Math.max(near, far));
    box.right = Math.max(box.right, box.left + LEAST_OVERLAP_PX);
    box.bottom = Math.max(box.bottom, box.top + LEAST_OVERLAP_PX);
    if (!isInView(box)) continue;
    const [width, height] = [box.right - box.left, box.bottom - box.top];
    pen.fillStyle = scene.colours.paper;
    pen.fillRect(box.left - 1, box.top - 1, width + 2, height + 2);
    pen.fillStyle = scene.colours.danger;
    pen.fillRect(box.left, box.top, width, height);
    spots.push({ box, overlap });
  }
  return spots;
}
