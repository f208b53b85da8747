// Standing instructions, in force or previewed, each as a frame round its stretch and its period.

import { isStanding, standingCaption, standingPeriod, standingPlace } from '../standing.js';
import { paintTag, textWidth } from './canvas.js';
import { NUMBER_PX, paintNumber, TAG_PX } from './marks.js';
import { viewport } from './viewport.js';

/** @import { Measure } from '../messages.js' */
/** @import { Box, Pen, Room } from './canvas.js' */
/** @import { Axis } from './paths.js' */
/** @import { Scene } from './scene.js' */
/** @import { Spot } from './tooltip.js' */
/** @typedef {{ box: Box, measure: Measure, number?: number }} Frame Only a previewed one has a number. */

/** Keeps a frame off the stations' lines, and gives one round a single station some height. */
const MARGIN_PX = 5;
const BAR_PX = 3;
/** How many places, one below the other, a caption tries. */
const CAPTION_ROWS = 8;

/**
 * The distances of as much of its place as is on the corridor.
 * @param {Axis} axis
 * @param {Measure} measure
 */
function distances(axis, measure) {
  const place = standingPlace(measure);
  if (place.length === 0) return [0, 1];
  if (place.length === 1) return place.flatMap((station) => axis.distance(station) ?? []);
  return place.slice(1).flatMap((to, index) => axis.section(place[index], to) ?? []);
}

/**
 * Those that are previewed, and those in force that the preview leaves so.
 * @param {Scene} scene
 * @returns {{ measure: Measure, number?: number }[]}
 */
function standingInView({ area, measures }) {
  const replaced = measures.flatMap(({ measure }) => measure.replaces ?? []);
  const inForce = area.state.instructions.filter(({ id, in_force }) => in_force && !replaced.includes(id));
  const asTheyStand = inForce.map(({ measure, stands_until }) => ({
    measure: { ...measure, until: stands_until ?? measure.until },
  }));
  return [...measures, ...asTheyStand].filter(({ measure }) => isStanding(measure));
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @returns {Frame[]}
 */
export function paintStanding(pen, scene) {
  const { area, axis, colours } = scene;
  return standingInView(scene).flatMap(({ measure, number }) => {
    const heights = distances(axis, measure).map((distance) => viewport.y(distance));
    if (heights.length === 0) return [];
    const { start, end } = standingPeriod(area, measure);
    // Cut to the view, so that the caption is in sight whenever the frame is.
    const box = {
      left: Math.round(Math.max(viewport.x(start), viewport.box.left - 1)),
      right: Math.round(Math.min(viewport.x(end), viewport.box.right + 1)),
      top: Math.round(Math.max(Math.min(...heights) - MARGIN_PX, viewport.box.top)),
      bottom: Math.round(Math.min(Math.max(...heights) + MARGIN_PX, viewport.box.bottom + 1)),
    };
    const [width, height] = [box.right - box.left, box.bottom - box.top];
    if (width <= 0 || height <= 0) return [];
    pen.fillStyle = pen.strokeStyle = colours.accent;
    pen.lineWidth = 1;
    pen.strokeRect(box.left + 0.5, box.top + 0.5, width - 1, height - 1);
    pen.fillRect(box.left, box.top, width, BAR_PX);
    // A tint over the whole area would pick out nothing.
    if (measure.station) {
      pen.globalAlpha = 0.08;
      pen.fillRect(box.left, box.top, width, height);
      pen.globalAlpha = 1;
    }
    return [{ box, measure, number }];
  });
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Frame[]} frames
 * @param {Room} room
 * @returns {Spot[]}
 */
export function captionStanding(pen, scene, frames, room) {
  const { colours } = scene;
  return frames.flatMap(({ box: frame, measure, number }) => {
    const text = `${number ? '' : '✓ '}${standingCaption(measure)}`;
    const indent = number ? NUMBER_PX + 1 : 0;
    const width = indent + textWidth(pen, text) + 10;
    const left = Math.min(frame.left + 2, viewport.box.right - width);
    const first = frame.top + BAR_PX + 1;
    const box = Array.from({ length: CAPTION_ROWS }, (_, row) => [row, -row - 1])
      .flat()
      .map((row) => first + row * (NUMBER_PX + 1))
      .map((top) => ({ left, right: left + width, top, bottom: top + NUMBER_PX }))
      .find(
        (place) => place.top >= viewport.box.top && place.bottom <= viewport.box.bottom && room.claim(place),
      );
    if (!box) return [];
    const top = box.top + (NUMBER_PX - TAG_PX) / 2;
    paintTag(
      pen,
      { ...box, left: left + indent, top, bottom: top + TAG_PX },
      text,
      colours.paper,
      colours.accent,
    );
    if (number) paintNumber(pen, scene, { ...box, right: left + NUMBER_PX }, number);
    return [{ box, measure, isInForce: !number }];
  });
}
