// Whether the track diagram is open, and how much room it has. The browser remembers that.

import { refresh } from '../frame.js';

/** @typedef {'closed' | 'strip' | 'full'} Size A strip lies below the time–distance diagram. */

const SIZE_KEY = 'pointsman.track-diagram';
/** @type {Size[]} */
const SIZES = ['closed', 'strip', 'full'];

let size = SIZES.find((known) => known === localStorage.getItem(SIZE_KEY)) ?? 'closed';

export function trackDiagramSize() {
  return size;
}

/** @param {Size} wanted By default, the next in turn. */
export function resizeTrackDiagram(wanted = SIZES[(SIZES.indexOf(size) + 1) % SIZES.length]) {
  size = wanted;
  localStorage.setItem(SIZE_KEY, size);
  refresh();
}
