// The part of the day and of the corridor that is in view, and where it falls on the canvas.

/** A minute takes 15 px, at which trains two minutes apart have room for their numbers. */
const USUAL_S_PER_PX = 4;
const LEAST_S_PER_PX = 0.25;
const LONGEST_VIEW_S = 30 * 3600;
const GREATEST_MAGNIFICATION = 40;
/** Where the line for now stands while the view follows it: most of the room is for what is to come. */
const NOW_AT = 0.22;
/** Keeps the end stations clear of the edges. */
const INSET_PX = 14;

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

class Viewport {
  /** The plotting area, in CSS pixels. */
  box = { left: 0, top: 0, right: 1, bottom: 1 };
  /** The time at its left edge. */
  start = 0;
  secondsPerPx = USUAL_S_PER_PX;
  isFollowing = true;
  /** The part of the corridor in view, as fractions of its length. */
  #from = 0;
  #share = 1;

  get width() {
    return this.box.right - this.box.left;
  }

  get end() {
    return this.start + this.width * this.secondsPerPx;
  }

  get #height() {
    return Math.max(1, this.box.bottom - this.box.top - 2 * INSET_PX);
  }

  /**
   * To be called before each painting.
   * @param {Viewport['box']} box
   * @param {number} now
   */
  fit(box, now) {
    this.box = box;
    if (this.isFollowing) this.start = now - NOW_AT * this.width * this.secondsPerPx;
  }

  /** @param {number} time */
  x(time) {
    return this.box.left + (time - this.start) / this.secondsPerPx;
  }

  /** @param {number} distance A fraction of the corridor's length. */
  y(distance) {
    return this.box.top + INSET_PX + ((distance - this.#from) / this.#share) * this.#height;
  }

  /** @param {number} x */
  timeAt(x) {
    return this.start + (x - this.box.left) * this.secondsPerPx;
  }

  /** @type {(x: number, y: number) => boolean} */
  contains(x, y) {
    return x >= this.box.left && x <= this.box.right && y >= this.box.top && y <= this.box.bottom;
  }

  /**
   * Moves the picture by so many pixels.
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    if (dx !== 0) this.isFollowing = false;
    this.start -= dx * this.secondsPerPx;
    this.#from = clamp(this.#from - (dy / this.#height) * this.#share, 0, 1 - this.#share);
  }

  /**
   * @param {number} factor Above 1 to zoom in.
   * @param {number} [x] The point that stays put. Without one, the view goes on following now.
   */
  zoomTime(factor, x) {
    const pivot = x ?? this.box.left + this.width / 2;
    const time = this.timeAt(pivot);
    if (x !== undefined) this.isFollowing = false;
    this.secondsPerPx = clamp(this.secondsPerPx / factor, LEAST_S_PER_PX, LONGEST_VIEW_S / this.width);
    this.start = time - (pivot - this.box.left) * this.secondsPerPx;
  }

  /**
   * @param {number} factor Above 1 to zoom in.
   * @param {number} [y] The point that stays put.
   */
  zoomDistance(factor, y) {
    const pivot = y === undefined ? 0.5 : (y - this.box.top - INSET_PX) / this.#height;
    const distance = this.#from + pivot * this.#share;
    this.#share = clamp(this.#share / factor, 1 / GREATEST_MAGNIFICATION, 1);
    this.#from = clamp(distance - pivot * this.#share, 0, 1 - this.#share);
  }

  /**
   * Moves only if the time is out of view, or nearly.
   * @param {number} time
   */
  revealTime(time) {
    const length = this.end - this.start;
    if (time > this.start + 0.05 * length && time < this.end - 0.1 * length) return;
    this.isFollowing = false;
    this.start = time - 0.4 * length;
  }

  /** @param {number} distance */
  revealDistance(distance) {
    if (distance >= this.#from && distance <= this.#from + this.#share) return;
    this.#from = clamp(distance - this.#share / 2, 0, 1 - this.#share);
  }

  follow() {
    this.isFollowing = true;
  }

  showWholeCorridor() {
    this.#from = 0;
    this.#share = 1;
  }

  reset() {
    this.secondsPerPx = USUAL_S_PER_PX;
    this.showWholeCorridor();
    this.follow();
  }
}

export const viewport = new Viewport();
