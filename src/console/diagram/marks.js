// What is written over the lines: incidents, conflicts, instructions, and the trains' numbers.

import { incidentCaption, incidentTimes } from '../incidents.js';
import { delayAt, nextCall, trainKey } from '../trains.js';
import { delayMark } from '../words.js';
import { boxAround, hatch, paintTag, textWidth } from './canvas.js';
import { OVERVIEW_S_PER_PX } from './lines.js';
import { distanceAt, halfwayTo } from './paths.js';
import { viewport } from './viewport.js';

/** @import { Incident, Measure } from '../messages.js' */
/** @import { Box, Pen, Room } from './canvas.js' */
/** @import { Mark } from './paths.js' */
/** @import { Figure, Scene } from './scene.js' */
/** @import { Spot } from './tooltip.js' */

export const TAG_PX = 14;
export const NUMBER_PX = 17;
/** Zoomed out beyond this, only trains with a notable delay are numbered. */
const SPARSE_S_PER_PX = 24;
const NOTABLE_DELAY_S = 300;
const NOTABLE_WAIT_S = 120;
const REPORT_PX = 4;

/**
 * Each incident as an area, with an outline for how much longer it might last.
 * @param {Pen} pen
 * @param {Scene} scene
 * @returns {{ box: Box, incident: Incident }[]}
 */
export function paintIncidents(pen, { area, axis, colours }) {
  return area.state.incidents.flatMap((incident) => {
    const at = axis.distance(incident.station);
    const ends = incident.to_station
      ? axis.section(incident.station, incident.to_station)
      : at !== undefined && [at, at];
    if (!ends) return [];
    const { start, end, latest } = incidentTimes(area, incident);
    const [top, bottom] = ends.map((distance) => viewport.y(distance)).sort((a, b) => a - b);
    const margin = Math.max(0, 6 - (bottom - top) / 2);
    const box = {
      left: viewport.x(start),
      right: viewport.x(end),
      top: top - margin,
      bottom: bottom + margin,
    };
    if (viewport.x(latest) < viewport.box.left || box.left > viewport.box.right) return [];
    const colour =
      incident.suspected || incident.kind === 'SPEED_RESTRICTION' ? colours.warning : colours.danger;
    hatch(pen, box, colour);
    pen.strokeStyle = colour;
    pen.lineWidth = 1;
    pen.setLineDash([4, 3]);
    const right = Math.min(viewport.x(latest), viewport.box.right + 1);
    if (right > box.right) pen.strokeRect(box.right, box.top, right - box.right, box.bottom - box.top);
    if (!incident.suspected) pen.setLineDash([]);
    pen.strokeRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
    pen.setLineDash([]);
    return [{ box, incident }];
  });
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {{ box: Box, incident: Incident }[]} areas
 * @param {Room} room
 * @returns {Box[]} The places taken.
 */
export function captionIncidents(pen, { colours }, areas, room) {
  return areas.flatMap(({ box, incident }) => {
    const text = incidentCaption(incident);
    const width = textWidth(pen, text) + 10;
    const x = Math.max(box.left, viewport.box.left) + width / 2;
    const place = [box.top - TAG_PX / 2, box.bottom + TAG_PX / 2]
      .map((y) => boxAround(x, y, width, TAG_PX))
      .find((tag) => tag.top >= viewport.box.top && box.right > viewport.box.left && room.claim(tag));
    if (place)
      paintTag(pen, place, text, colours.paper, incident.suspected ? colours.warning : colours.danger);
    return place ?? [];
  });
}

/**
 * On a bad evening every train waits somewhere, and marks for all of that would hide the lines.
 * @param {Scene} scene
 * @param {Figure} figure
 * @param {Mark} mark
 */
function isWorthMarking({ area, figures, plan, shows }, figure, { kind, down, time, lost }) {
  if (kind === 'cancelled') return figure.isSelected || shows(down);
  // A previewed plan's holds have their numbers instead.
  if (time < (area.now ?? -Infinity) || (plan && kind === 'hold')) return false;
  if (figures.at(-1)?.isSelected) return figure.isSelected;
  return shows(down) && (kind === 'hold' || lost >= NOTABLE_WAIT_S);
}

/**
 * Conflicts, holds and cancellations.
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Room} room
 * @returns {Spot[]}
 */
export function paintMarks(pen, scene, room) {
  const { figures, colours } = scene;
  /** @type {Spot[]} */
  const spots = [];
  const isOverview = viewport.secondsPerPx > OVERVIEW_S_PER_PX;
  const size = isOverview ? 3.5 : 5;
  for (const figure of figures) {
    for (const mark of figure.path.marks) {
      const [x, y] = [viewport.x(mark.time), viewport.y(mark.distance)];
      if (!viewport.contains(x, y) || !isWorthMarking(scene, figure, mark)) continue;
      pen.beginPath();
      if (mark.kind === 'conflict') {
        for (const [dx, dy] of [
          [0, -1],
          [1, 0],
          [0, 1],
          [-1, 0],
        ])
          pen.lineTo(x + dx * size, y + dy * size);
        pen.closePath();
      } else if (mark.kind === 'hold') {
        pen.rect(x - size + 1, y - size + 1, 2 * size - 2, 2 * size - 2);
      } else {
        for (const slope of [-1, 1]) {
          pen.moveTo(x - 3, y - 3 * slope);
          pen.lineTo(x + 3, y + 3 * slope);
        }
      }
      pen.fillStyle = colours.paper;
      pen.strokeStyle = mark.kind === 'hold' ? colours.text : colours.danger;
      pen.lineWidth = isOverview ? 1 : 1.5;
      pen.fill();
      pen.stroke();
      const box = boxAround(x, y, 2 * size + 2, 2 * size + 2);
      room.take(box);
      spots.push({ box, figure, event: mark.event, mark });
    }
  }
  return spots;
}

/**
 * Where in a train's run a measure takes effect.
 * @param {Figure['path']['train']} train
 * @param {Measure} measure
 */
export function callOf(train, measure) {
  const from = Math.max(0, nextCall(train));
  const named = train.calls.findIndex((call, index) => index >= from && call.station === measure.station);
  return measure.call ?? (named < 0 ? from : named);
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Box} box
 * @param {number} number
 */
export function paintNumber(pen, { colours }, box, number) {
  pen.beginPath();
  pen.arc((box.left + box.right) / 2, (box.top + box.bottom) / 2, NUMBER_PX / 2, 0, 2 * Math.PI);
  pen.fillStyle = colours.text;
  pen.fill();
  paintTag(pen, box, String(number), colours.paper, 'transparent');
}

/**
 * The numbers of the previewed plan's instructions to single trains.
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Room} room
 * @returns {Spot[]}
 */
export function paintMeasures(pen, scene, room) {
  const { area, axis, figures } = scene;
  return scene.measures.flatMap(({ measure, number }) => {
    const train = area.addressee(measure);
    const figure = train && figures.find(({ path }) => path.key === trainKey(train));
    const call = figure?.path.train.calls[callOf(figure.path.train, measure)];
    const distance = call && axis.distance(call.station);
    if (!call || distance === undefined) return [];
    const [x, y] = [
      viewport.x(call.cancelled ? call.planned_departure_s : call.departure_s),
      viewport.y(distance),
    ];
    if (!viewport.contains(x, y)) return [];
    const inward = distance > 0.5 ? -NUMBER_PX : NUMBER_PX;
    const box = [0, 1, 2]
      .map((step) => boxAround(x, y + step * inward, NUMBER_PX, NUMBER_PX))
      .find((place) => room.claim(place));
    if (!box) return [];
    paintNumber(pen, scene, box, number);
    return [{ box, measure }];
  });
}

/**
 * Each running train's place on the line for now, in the shape of its class, and a ring where a block
 * report last found it.
 * @param {Pen} pen
 * @param {Scene} scene
 */
export function paintPositions(pen, { area: { now }, figures }) {
  if (now === undefined) return;
  pen.textAlign = 'center';
  pen.lineWidth = 1;
  for (const { strokes, colour, shape } of figures) {
    pen.fillStyle = pen.strokeStyle = colour;
    for (const stroke of strokes) {
      const distance = distanceAt(stroke, now);
      if (distance !== undefined) pen.fillText(shape, viewport.x(now) + 0.5, viewport.y(distance));
      if (!stroke.report) continue;
      pen.beginPath();
      pen.arc(viewport.x(stroke.report.time), viewport.y(stroke.report.distance), REPORT_PX, 0, 2 * Math.PI);
      pen.stroke();
    }
  }
}

/**
 * Numbers each train, with its delay there, on the first free section from now on or else on one that
 * is past, and again once it has become much later. The selected train and the late ones choose first.
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Room} room
 * @returns {Spot[]}
 */
export function paintNumbers(pen, { area, figures, colours }, room) {
  /** @param {Figure} figure */
  const rank = (figure) => (figure.isSelected ? 0 : figure.path.planned.length > 0 ? 1 : 2);
  const isSparse = viewport.secondsPerPx > SPARSE_S_PER_PX;
  /** @type {Spot[]} */
  const spots = [];
  for (const figure of figures.toSorted((a, b) => rank(a) - rank(b))) {
    const { train, greatestDelay } = figure.path;
    let worthTelling = isSparse && !figure.isSelected ? NOTABLE_DELAY_S : -Infinity;
    if (greatestDelay < worthTelling) continue;
    for (const { x, y, event, isPast } of numberPlaces(figure, area.now ?? -Infinity)) {
      const delay = delayAt(train, event);
      if (delay < worthTelling) continue;
      const text = `${train.number} ${delayMark(delay)}`.trim();
      const box = boxAround(x, y, textWidth(pen, text) + 6, TAG_PX - 1);
      if (!viewport.contains(box.left, box.top) || !viewport.contains(box.right, box.bottom)) continue;
      if (!room.claim({ ...box, left: box.left - 2, right: box.right + 2 })) continue;
      if (figure.isSelected) paintTag(pen, box, text, colours.paper, figure.colour);
      else paintTag(pen, box, text, figure.colour, isPast ? colours.past : colours.paper);
      spots.push({ box, figure, event });
      worthTelling = isSparse ? Infinity : delay + NOTABLE_DELAY_S;
    }
  }
  return spots;
}

/**
 * The middle of each section that a train runs in view.
 * @param {Figure} figure
 * @param {number} now
 */
function numberPlaces({ strokes }, now) {
  const places = [];
  for (const stroke of strokes) {
    const { firstEvent, times } = stroke;
    for (let point = 2; point < times.length; point += 2) {
      const { time, distance } = halfwayTo(stroke, point);
      const [x, y] = [viewport.x(time), viewport.y(distance)];
      // Clear of the line for now, where the trains' positions are.
      const isClear = Math.abs(time - now) > 32 * viewport.secondsPerPx;
      if (isClear && viewport.contains(x, y))
        places.push({ x, y, event: firstEvent + point, isPast: time < now });
    }
  }
  return places.sort((a, b) => Number(a.isPast) - Number(b.isPast));
}
