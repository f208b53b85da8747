// The time–distance diagram: paints its layers in order, and answers the pointer.

import { change, desk } from '../desk.js';
import { element, render } from '../dom.js';
import { redraw } from '../frame.js';
import { palette } from '../theme.js';
import { trainKey } from '../trains.js';
import { gutterWidth, paintStations, paintTimes, stationLabels, stationRows } from './axes.js';
import { paintNowLine, paintPaper, prepare, Room, within } from './canvas.js';
import { listenToGestures } from './gestures.js';
import { paintLines } from './lines.js';
import {
  captionIncidents,
  paintIncidents,
  paintMarks,
  paintMeasures,
  paintNumbers,
  paintPositions,
} from './marks.js';
import { paintOccupation, sizeOccupation } from './occupation.js';
import { Axis, corridorOf } from './paths.js';
import { compose } from './scene.js';
import { paintOverlaps, paintStairways } from './stairways.js';
import { captionStanding, paintStanding } from './standing.js';
import { paintStrip, STRIP_PX } from './strip.js';
import { describe, subjectAt, trainOf } from './tooltip.js';
import { viewport } from './viewport.js';

/** @import { Area } from '../area.js' */
/** @import { Pen } from './canvas.js' */
/** @import { Point } from './gestures.js' */
/** @import { Scene } from './scene.js' */
/** @import { Spot, Subject } from './tooltip.js' */
/** @typedef {{ canvas: HTMLCanvasElement, point: Point }} Pointer */

const TIME_AXIS_PX = 24;
const TOOLTIP_GAP_PX = 14;

/**
 * What to show before the first report: the present if it is within the service day, or else its morning.
 * @param {Area} area
 */
function openingTime({ clock }) {
  const wall = clock.seconds(new Date().toISOString());
  return wall >= 0 && wall < 86_400 ? wall : 7 * 3600;
}

export class Diagram {
  #canvas = element('diagram', HTMLCanvasElement);
  #tracks = element('tracks', HTMLCanvasElement);
  #labels = element('stations', HTMLElement);
  #tooltip = element('tooltip', HTMLElement);
  /** @type {Scene | undefined} */
  #scene;
  /**
   * What was last painted on each canvas, topmost first.
   * @type {Map<HTMLCanvasElement, Spot[]>}
   */
  #spots = new Map();
  /** @type {Pointer | undefined} */
  #pointer;

  constructor() {
    for (const canvas of [this.#canvas, this.#tracks]) {
      listenToGestures(canvas, {
        hasDistance: canvas === this.#canvas,
        onHover: (point) => {
          this.#pointer = point && { canvas, point };
          redraw();
        },
        onClick: (point) => this.#open(this.#subject({ canvas, point })),
      });
    }
    new ResizeObserver(redraw).observe(this.#canvas);
  }

  /** @param {Area} area */
  paint(area) {
    const corridor = corridorOf(area);
    // It has no width while the handover, or the track diagram, is in its place.
    if (!corridor || this.#canvas.clientWidth === 0) {
      this.#tooltip.hidden = true;
      return;
    }
    const station = area.network.stations.get(desk.station);
    if (station) sizeOccupation(this.#tracks, station);
    const { pen, width, height } = prepare(this.#canvas, palette());
    const left = gutterWidth(pen, area.network);
    const right = Math.max(left + 1, width - (area.state.stability.length > 0 ? STRIP_PX : 0));
    viewport.fit({ left, top: TIME_AXIS_PX, right, bottom: height }, area.now ?? openingTime(area));
    const scene = compose(
      area,
      this.#scene?.axis.corridor === corridor ? this.#scene.axis : new Axis(corridor),
    );
    this.#scene = scene;

    const hovered = trainOf(this.#subject(this.#pointer));
    this.#spots.set(this.#canvas, this.#paintLayers(pen, scene, hovered ? trainKey(hovered) : ''));
    if (station) this.#spots.set(this.#tracks, paintOccupation(this.#tracks, scene, station));
    this.#showTooltip(area);
  }

  /**
   * @param {Pen} pen
   * @param {Scene} scene
   * @param {string} hovered
   */
  #paintLayers(pen, scene, hovered) {
    const { area, colours } = scene;
    const rows = stationRows(scene);
    render(this.#labels, stationLabels(scene, rows));
    paintPaper(pen, viewport.box, area, colours);
    paintStations(pen, scene, rows);
    const spots = paintStrip(pen, scene);
    within(pen, viewport.box, () => {
      const room = new Room();
      const incidents = paintIncidents(pen, scene);
      const standing = paintStanding(pen, scene);
      const stairways = paintStairways(pen, scene);
      paintLines(pen, scene, hovered);
      const overlaps = paintOverlaps(pen, scene);
      paintNowLine(pen, viewport.box, area, colours);
      paintPositions(pen, scene);
      const marks = paintMarks(pen, scene, room);
      // An instruction's number or a caption may cover a mark, but not another of its kind.
      const captions = new Room();
      const measures = paintMeasures(pen, scene, captions);
      const titles = captionIncidents(pen, scene, incidents, captions);
      const named = captionStanding(pen, scene, standing, captions);
      for (const box of [...titles, ...[...measures, ...named].map(({ box }) => box)]) room.take(box);
      spots.push(...measures, ...named, ...marks, ...paintNumbers(pen, scene, room));
      spots.push(...overlaps, ...stairways, ...incidents);
    });
    paintTimes(pen, scene);
    return spots;
  }

  /** @param {Pointer | undefined} pointer */
  #subject(pointer) {
    if (!pointer) return undefined;
    const { canvas, point } = pointer;
    return subjectAt(this.#spots.get(canvas) ?? [], point, canvas === this.#canvas ? this.#scene : undefined);
  }

  /** @param {Subject | undefined} subject */
  #open(subject) {
    const train = trainOf(subject);
    if (train) change({ train: trainKey(train), tab: 'train' });
    else if (!subject) change({ train: '', tab: desk.tab === 'train' ? 'plans' : desk.tab });
    else if ('overlap' in subject) change({ tab: 'train' });
    else if ('incident' in subject) change({ tab: 'incidents' });
    else if ('section' in subject) change({ tab: 'alerts' });
    else if ('measure' in subject && subject.isInForce) change({ tab: 'plans' });
    else change({ tab: desk.tab === 'what-if' || !desk.choice ? 'what-if' : 'plans' });
  }

  /** @param {Area} area */
  #showTooltip(area) {
    const [pointer, tooltip] = [this.#pointer, this.#tooltip];
    const subject = this.#subject(pointer);
    tooltip.hidden = !subject;
    pointer?.canvas.classList.toggle('pointing', Boolean(subject));
    if (!pointer || !subject) return;
    render(tooltip, describe(area, subject));
    const { left, right, top } = pointer.canvas.getBoundingClientRect();
    /** @type {(at: number, size: number, limit: number) => string} */
    const beside = (at, size, limit) =>
      `${at + TOOLTIP_GAP_PX + size < limit ? at + TOOLTIP_GAP_PX : at - TOOLTIP_GAP_PX - size}px`;
    // Never over the side column, where it would hide the next instruction.
    tooltip.style.left = beside(left + pointer.point.x, tooltip.offsetWidth, right);
    tooltip.style.top = beside(top + pointer.point.y, tooltip.offsetHeight, innerHeight);
  }
}
