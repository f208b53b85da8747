// Drawing that the diagram and the track occupation have in common.

import { viewport } from './viewport.js';

/** @import { Area } from '../area.js' */
/** @import { Palette } from '../theme.js' */
/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{ left: number, top: number, right: number, bottom: number }} Box */

const TICK_STEPS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600];
const LEAST_TICK_GAP_PX = 64;
const HATCH_PX = 9;
const MOST_WIDTHS = 10_000;

/**
 * Gives a canvas a pixel for each of the screen's, and clears it.
 * @param {HTMLCanvasElement} canvas
 * @param {Palette} colours
 */
export function prepare(canvas, colours) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext('2d');
  if (!pen) throw new Error('this browser cannot draw on a canvas');
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.fillStyle = colours.panel;
  pen.fillRect(0, 0, width, height);
  pen.font = `11px ${colours.font}`;
  pen.textBaseline = 'middle';
  return { pen, width, height };
}

/**
 * Paints within a box, and leaves the pen as it was.
 * @param {Pen} pen
 * @param {Box} box
 * @param {() => void} paint
 */
export function within(pen, { left, top, right, bottom }, paint) {
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  paint();
  pen.restore();
}

/** @type {Map<string, number>} */
const widths = new Map();

/**
 * Measuring is most of the cost of placing a label, and the same labels come frame after frame.
 * @param {Pen} pen As {@link prepare} left its font.
 * @param {string} text
 */
export function textWidth(pen, text) {
  if (widths.size > MOST_WIDTHS) widths.clear();
  const width = widths.get(text) ?? pen.measureText(text).width;
  widths.set(text, width);
  return width;
}

/** The round times in view. */
export function ticks() {
  const step = TICK_STEPS_S.find((seconds) => seconds / viewport.secondsPerPx >= LEAST_TICK_GAP_PX) ?? 43_200;
  const first = Math.ceil(viewport.start / step);
  return Array.from(
    { length: Math.floor(viewport.end / step) - first + 1 },
    (_, index) => (first + index) * step,
  );
}

/**
 * The paper, shaded where it is past, and a rule at each round time.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Area} area
 * @param {Palette} colours
 */
export function paintPaper(pen, { left, top, right, bottom }, { now }, colours) {
  const edge = Math.round(Math.min(right, Math.max(left, now === undefined ? left : viewport.x(now))));
  pen.fillStyle = colours.past;
  pen.fillRect(left, top, edge - left, bottom - top);
  pen.fillStyle = colours.paper;
  pen.fillRect(edge, top, right - edge, bottom - top);
  for (const time of ticks()) {
    pen.fillStyle = time % 3600 === 0 ? colours.rule : colours.grid;
    pen.fillRect(Math.round(viewport.x(time)), top, 1, bottom - top);
  }
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {Area} area
 * @param {Palette} colours
 */
export function paintNowLine(pen, { top, bottom }, { now }, colours) {
  if (now === undefined) return;
  pen.fillStyle = colours.text;
  pen.fillRect(Math.round(viewport.x(now)), top, 1, bottom - top);
}

/**
 * A tinted area with diagonal lines.
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} colour
 */
export function hatch(pen, box, colour) {
  const height = box.bottom - box.top;
  // An incident may last for days, and the lines out of view would be most of the work.
  const skipped = Math.max(0, Math.floor((viewport.box.left - box.left) / HATCH_PX)) * HATCH_PX;
  within(pen, box, () => {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.globalAlpha = 0.14;
    pen.fillRect(box.left, box.top, box.right - box.left, height);
    pen.globalAlpha = 0.55;
    pen.lineWidth = 1;
    pen.setLineDash([]);
    pen.beginPath();
    for (let x = box.left + skipped; x < Math.min(box.right, viewport.box.right) + height; x += HATCH_PX) {
      pen.moveTo(x, box.top);
      pen.lineTo(x - height, box.bottom);
    }
    pen.stroke();
  });
}

/** Keeps labels off one another: the first to ask for a place has it. */
export class Room {
  /** @type {Box[]} */
  #taken = [];

  /** @param {Box} box */
  take(box) {
    this.#taken.push(box);
  }

  /**
   * Takes the place if it is free.
   * @param {Box} box
   */
  claim(box) {
    const isFree = this.#taken.every(
      (other) =>
        other.left >= box.right ||
        other.right <= box.left ||
        other.top >= box.bottom ||
        other.bottom <= box.top,
    );
    if (isFree) this.take(box);
    return isFree;
  }
}

/** @type {(x: number, y: number, width: number, height: number) => Box} */
export const boxAround = (x, y, width, height) => ({
  left: x - width / 2,
  top: y - height / 2,
  right: x + width / 2,
  bottom: y + height / 2,
});

/** @type {(box: Box, x: number, y: number) => boolean} */
export const isIn = (box, x, y) => x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;

/**
 * Text on a solid ground, which can be read over any number of lines.
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} text
 * @param {string} ink
 * @param {string} ground
 */
export function paintTag(pen, { left, top, right, bottom }, text, ink, ground) {
  pen.fillStyle = ground;
  pen.fillRect(Math.round(left), Math.round(top), Math.round(right - left), Math.round(bottom - top));
  pen.fillStyle = ink;
  pen.textAlign = 'center';
  pen.fillText(text, Math.round((left + right) / 2), Math.round((top + bottom) / 2) + 0.5);
}
