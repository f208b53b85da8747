// Mouse, wheel and touch on a canvas: dragging pans, the wheel and pinching zoom.

import { redraw, refresh } from '../frame.js';
import { viewport } from './viewport.js';

/** @typedef {{ x: number, y: number }} Point */

/** A press that moves less than this is a click. */
const SLOP_PX = 4;
const ZOOM_PER_PX = 0.0015;
const PX_PER_WHEEL_LINE = 30;

/**
 * Changes the view, and repaints no more than it must.
 * @param {() => void} movement
 */
function move(movement) {
  const wasFollowing = viewport.isFollowing;
  movement();
  if (viewport.isFollowing === wasFollowing) redraw();
  else refresh();
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {object} options
 * @param {boolean} options.hasDistance Whether up and down mean anything on this canvas.
 * @param {(point: Point | undefined) => void} options.onHover
 * @param {(point: Point) => void} options.onClick
 */
export function listenToGestures(canvas, { hasDistance, onHover, onClick }) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let isDragging = false;
  /** @param {MouseEvent} event */
  const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });

  canvas.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    isDragging = pressed.size > 0;
    pressed.set(event.pointerId, pointOf(event));
  });
  canvas.addEventListener('pointermove', (event) => {
    const [from, to] = [pressed.get(event.pointerId), pointOf(event)];
    if (!from) return onHover(to);
    if (!isDragging && Math.hypot(to.x - from.x, to.y - from.y) < SLOP_PX) return;
    isDragging = true;
    onHover(undefined);
    pressed.set(event.pointerId, to);
    const other = [...pressed.values()].find((point) => point !== to);
    /** @type {(point: Point, from: Point) => number} */
    const gap = (point, { x, y }) => Math.max(SLOP_PX, Math.hypot(point.x - x, point.y - y));
    if (other) move(() => viewport.zoomTime(gap(to, other) / gap(from, other), other.x));
    else move(() => viewport.pan(to.x - from.x, hasDistance ? to.y - from.y : 0));
  });
  canvas.addEventListener('pointerup', (event) => {
    if (pressed.delete(event.pointerId) && !isDragging) onClick(pointOf(event));
  });
  canvas.addEventListener('pointercancel', (event) => pressed.delete(event.pointerId));
  canvas.addEventListener('pointerleave', () => onHover(undefined));
  canvas.addEventListener(
    'wheel',
    (event) => {
      event.preventDefault();
      const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PX_PER_WHEEL_LINE;
      const [dx, dy] = [unit * event.deltaX, unit * event.deltaY];
      move(() => {
        // With Shift held, some systems report the wheel as turning sideways.
        if (event.shiftKey && hasDistance)
          viewport.zoomDistance(Math.exp(-(dy || dx) * ZOOM_PER_PX), event.offsetY);
        else if (Math.abs(dx) > Math.abs(dy)) viewport.pan(-dx, 0);
        else viewport.zoomTime(Math.exp(-dy * ZOOM_PER_PX), event.offsetX);
      });
    },
    { passive: false },
  );
}
