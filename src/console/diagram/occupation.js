// Which train has which track of one station, on the same time scale as the diagram above it.

import { desk } from '../desk.js';
import { incidentTimes } from '../incidents.js';
import { classLook } from '../theme.js';
import { layoverAfter, trainKey } from '../trains.js';
import { hatch, paintNowLine, paintPaper, prepare, Room, textWidth, within } from './canvas.js';
import { changedBy } from './scene.js';
import { viewport } from './viewport.js';

/** @import { Station, Train } from '../messages.js' */
/** @import { Box } from './canvas.js' */
/** @import { Scene } from './scene.js' */
/** @import { Spot } from './tooltip.js' */

/**
 * @typedef {object} Stay
 * @property {Train} train
 * @property {number} call
 * @property {string} track
 * @property {number} from
 * @property {number} to
 * @property {boolean} isLayover The vehicle waits for its next working.
 */

const ROW_PX = 24;
const LEAST_ROW_PX = 12;
/** The share of the window's height that the rows may take before they are squeezed. */
const GREATEST_SHARE = 0.22;

/**
 * @param {Train[]} trains
 * @param {string} station
 */
function stays(trains, station) {
  /** @type {Stay[]} */
  const found = [];
  const byKey = new Map(trains.map((train) => [trainKey(train), train]));
  for (const train of trains) {
    train.calls.forEach(({ station: at, cancelled, track, arrival_s, departure_s }, call) => {
      if (at !== station || cancelled) return;
      found.push({ train, call, track, from: arrival_s, to: departure_s, isLayover: false });
      const layover = layoverAfter(train, call, byKey);
      if (!layover) return;
      found.push({
        train,
        call,
        track: layover.track,
        from: departure_s,
        to: layover.until,
        isLayover: true,
      });
    });
  }
  return found
    .filter(({ from, to }) => to >= viewport.start && from <= viewport.end)
    .sort((a, b) => a.from - b.from);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Station} station
 */
export function sizeOccupation(canvas, { tracks }) {
  const row = Math.max(
    LEAST_ROW_PX,
    Math.min(ROW_PX, Math.floor((GREATEST_SHARE * innerHeight) / tracks.length)),
  );
  canvas.style.height = `${row * tracks.length}px`;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 * @param {Station} station
 * @returns {Spot[]}
 */
export function paintOccupation(canvas, { area, colours, plan }, station) {
  const { pen, height } = prepare(canvas, colours);
  const row = height / station.tracks.length;
  const plot = { ...viewport.box, top: 0, bottom: height };
  /** @type {(track: string, from: number, to: number) => Box} */
  const bar = (track, from, to) => {
    const top = row * station.tracks.findIndex(({ name }) => name === track);
    const left = viewport.x(from);
    return {
      left,
      right: Math.max(left + 3, viewport.x(to)),
      top: top + row / 5,
      bottom: top + (4 * row) / 5,
    };
  };
  paintPaper(pen, plot, area, colours);
  pen.textAlign = 'right';
  station.tracks.forEach(({ name, platform, siding }, index) => {
    pen.fillStyle = colours.grid;
    pen.fillRect(plot.left, index * row, viewport.width, 1);
    pen.fillStyle = platform ? colours.text : colours.muted;
    const kind = platform ? 'Platform' : siding ? 'Siding' : 'Track';
    pen.fillText(
      siding && name.length > 3 ? name : `${kind} ${name}`,
      plot.left - 6,
      (index + 0.5) * row,
      plot.left - 10,
    );
  });
  const changed = changedBy(area, plan);
  const trains = [...area.trains].map(([key, train]) => changed.get(key) ?? train);
  const spots = stays(trains, station.code).map((stay) => ({
    stay,
    box: bar(stay.track, stay.from, stay.to),
  }));
  within(pen, plot, () => {
    for (const incident of area.state.incidents) {
      if (incident.kind !== 'TRACK_BLOCKED' || incident.station !== station.code) continue;
      const { start, end } = incidentTimes(area, incident);
      const box = bar(incident.track, start, end);
      hatch(pen, { ...box, top: box.top - row / 5, bottom: box.bottom + row / 5 }, colours.danger);
    }
    const room = new Room();
    for (const { box } of spots) room.take(box);
    pen.textAlign = 'left';
    for (const {
      stay: { train, isLayover },
      box,
    } of spots) {
      const { colour } = classLook(area.network.trainClass(train.class));
      const [width, depth] = [box.right - box.left, box.bottom - box.top];
      pen.fillStyle = colour;
      if (isLayover) pen.fillRect(box.left, box.top + depth / 2 - 1, width, 2);
      else pen.fillRect(box.left, box.top, width, depth);
      pen.strokeStyle = colours.text;
      pen.lineWidth = 2;
      if (trainKey(train) === desk.train) pen.strokeRect(box.left - 1, box.top - 1, width + 2, depth + 2);
      if (isLayover) continue;
      const needed = textWidth(pen, train.number) + 4;
      const beside = [box.right, box.left - needed];
      const x =
        needed <= width
          ? box.left
          : beside.find((left) => room.claim({ ...box, left, right: left + needed }));
      pen.fillStyle = needed <= width ? colours.paper : colour;
      if (x !== undefined) pen.fillText(train.number, x + 2, box.top + depth / 2 + 0.5);
    }
    paintNowLine(pen, plot, area, colours);
  });
  // A pass is only three pixels wide, which is hard to point at.
  return spots.map(({ stay, box }) => ({ stay, box: { ...box, left: box.left - 3, right: box.right + 3 } }));
}
