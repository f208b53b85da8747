// The trains' lines: planned, actual, forecast and previewed.

import { desk } from '../desk.js';
import { hasLowSlack } from '../stability.js';
import { viewport } from './viewport.js';

/** @import { Pen } from './canvas.js' */
/** @import { Stroke } from './paths.js' */
/** @import { Figure, Scene } from './scene.js' */

/**
 * Without a graphics card, a line wider than a pixel takes many times longer to draw than a hairline.
 * So an express, or a previewed train, is two hairlines side by side.
 */
const DOUBLE = [-0.3, 0.3];
const SINGLE = [0];
const FORECAST_DASH = [9, 3];
const NO_PASSENGERS_DASH = [16, 4, 2, 4];
const REPLACED_DASH = [2, 3];
/** Zoomed out beyond this, dashes, widths and planned paths only blur, and cost most of a frame. */
export const OVERVIEW_S_PER_PX = 8;

/**
 * Strokes as much of a line, from one point to another, as is in view.
 * @param {Pen} pen
 * @param {Stroke} stroke
 * @param {number} [first]
 * @param {number} [last]
 * @param {number[]} [strands] How far to one side each copy of the line is drawn.
 */
function trace(pen, stroke, first = 0, last = stroke.times.length - 1, strands = SINGLE) {
  const { times, distances, down, report } = stroke;
  const { start, end, secondsPerPx } = viewport;
  if (last <= first || times[last] < start || times[first] > end) return;
  let [from, to, skippedPx] = [first, last, 0];
  for (; times[from + 1] < start; from += 1) {
    const rise = viewport.y(distances[from + 1]) - viewport.y(distances[from]);
    skippedPx += Math.hypot((times[from + 1] - times[from]) / secondsPerPx, rise);
  }
  while (times[to - 1] > end && to > from + 1) to -= 1;
  // Or the dashes would crawl along the line as it is panned.
  pen.lineDashOffset = skippedPx;
  pen.beginPath();
  for (const aside of strands) {
    for (let point = from; point <= to; point += 1) {
      if (report?.point === point && point > from) {
        pen.lineTo(viewport.x(report.time) + aside, viewport.y(report.distance) + (down ? -aside : aside));
      }
      const isUnseenStop = point % 2 === 0 && times[point + 1] - times[point] < 1.5 * secondsPerPx;
      if (isUnseenStop && point > from && point < to) continue;
      const x = viewport.x(times[point]) + aside;
      const y = viewport.y(distances[point]) + (down ? -aside : aside);
      if (point === from) pen.moveTo(x, y);
      else pen.lineTo(x, y);
    }
  }
  pen.stroke();
}

/**
 * @param {Pen} pen
 * @param {string} colour
 * @param {number} width
 * @param {number} opacity
 * @param {number[]} [dash]
 */
function ink(pen, colour, width, opacity, dash = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.globalAlpha = opacity;
  pen.setLineDash(dash);
}

/**
 * The index of a stroke's last point that has happened, or 0 if none has.
 * @param {Figure} figure
 * @param {Stroke} stroke
 */
function reached({ path }, { firstEvent, times }) {
  return Math.max(0, Math.min(times.length, path.train.events_done - firstEvent) - 1);
}

/**
 * What a train's line is compared with: the forecast during a preview, and otherwise the timetable.
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Figure} figure
 */
function paintReference(pen, { colours, figures, plan, shows }, figure) {
  const { path, replaced, isSelected } = figure;
  const isCut = path.marks.some(({ kind }) => kind === 'cancelled');
  const isWanted =
    desk.showsPlanned && viewport.secondsPerPx <= OVERVIEW_S_PER_PX && !plan && !figures.at(-1)?.isSelected;
  if (isWanted || isSelected || isCut) {
    // In the ink of the text, a path that is cut would look like the train running through.
    ink(pen, isSelected && !isCut ? colours.text : colours.planned, 1, isSelected ? 1 : 0.65);
    for (const stroke of path.planned) if (isSelected || shows(stroke.down)) trace(pen, stroke);
  }
  ink(
    pen,
    figure.colour,
    1,
    isSelected ? 1 : 0.55,
    viewport.secondsPerPx > OVERVIEW_S_PER_PX ? [] : REPLACED_DASH,
  );
  for (const stroke of replaced?.run ?? []) {
    if (isSelected || shows(stroke.down)) trace(pen, stroke, reached(figure, stroke));
  }
}

/**
 * A glow under the trains that have least slack, on the sections that are short of it.
 * @param {Pen} pen
 * @param {Scene} scene
 */
function paintLowSlack(pen, { area, colours, figures }) {
  ink(pen, colours.warning, 9, 0.3);
  for (const { from_station, to_station, tight_trains } of area.state.stability.filter(hasLowSlack)) {
    for (const figure of figures.filter(({ path }) => tight_trains.includes(path.train.number))) {
      const { calls } = figure.path.train;
      for (const stroke of figure.strokes) {
        for (let point = reached(figure, stroke) | 1; point + 1 < stroke.times.length; point += 2) {
          const call = (stroke.firstEvent + point) >> 1;
          const isThere = calls[call].station === from_station && calls[call + 1].station === to_station;
          if (isThere) trace(pen, stroke, point, point + 1);
        }
      }
    }
  }
}

/**
 * The band within which four forecasts in five come true.
 * @param {Pen} pen
 * @param {Figure} figure
 */
function paintInterval(pen, figure) {
  pen.fillStyle = figure.colour;
  pen.globalAlpha = 0.2;
  for (const stroke of figure.strokes) {
    const ahead = stroke.times
      .map((time, point) => {
        const event = stroke.firstEvent + point;
        const { sooner_s, later_s } = figure.path.train.calls[event >> 1];
        const open = Number(event >= figure.path.train.events_done);
        return {
          y: viewport.y(stroke.distances[point]),
          from: time - open * sooner_s,
          to: time + open * later_s,
        };
      })
      .slice(reached(figure, stroke));
    pen.beginPath();
    for (const { from, y } of ahead) pen.lineTo(viewport.x(from), y);
    for (const { to, y } of ahead.reverse()) pen.lineTo(viewport.x(to), y);
    pen.fill();
  }
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {string} hovered The key of the train under the pointer.
 */
export function paintLines(pen, scene, hovered) {
  const { figures, plan, colours } = scene;
  const isOverview = viewport.secondsPerPx > OVERVIEW_S_PER_PX;
  const hasSelection = figures.at(-1)?.isSelected;
  pen.save();
  pen.lineJoin = 'bevel';
  if (!plan) paintLowSlack(pen, scene);
  for (const figure of figures) paintReference(pen, scene, figure);
  for (const figure of figures) {
    const { colour, isSelected, replaced } = figure;
    const standsOut = isSelected || figure.path.key === hovered;
    const recedes = !standsOut && (hasSelection || (plan && !replaced));
    const opacity = recedes ? 0.6 : 1;
    const width = standsOut ? 3.2 : 1;
    const strands = (figure.express || replaced) && !standsOut && !isOverview ? DOUBLE : SINGLE;
    const dash = figure.hasPassengers ? FORECAST_DASH : NO_PASSENGERS_DASH;
    if (isSelected) paintInterval(pen, figure);
    for (const stroke of figure.strokes) {
      if (standsOut) {
        ink(pen, colours.paper, width + 4, 0.8);
        trace(pen, stroke);
      }
      ink(pen, colour, width, opacity);
      trace(pen, stroke, 0, reached(figure, stroke), strands);
      ink(pen, colour, width, opacity, replaced || isOverview ? [] : dash);
      trace(pen, stroke, reached(figure, stroke), undefined, strands);
    }
  }
  pen.restore();
}
