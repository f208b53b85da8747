// The words that go with incidents and instructions in the track diagram, kept off one another.

import { change } from '../desk.js';
import { h } from '../dom.js';
import { CAPTION_LINES, CAPTION_PX } from './layout.js';
import { widthOf } from './lettering.js';

/** @import { View } from '../dom.js' */
/** @import { Layout, Row } from './layout.js' */

/**
 * @typedef {object} Overlay What is drawn for one incident or instruction.
 * @property {string} id
 * @property {View} shapes
 * @property {{ row: Row, x: number }[]} anchors Where its caption goes.
 * @property {string} caption
 * @property {string} words In full.
 * @property {string} look The classes of its shapes and its caption.
 */

const NAME_PX = 19;
const PADDING_PX = 12;
const LONGEST_PX = 260;
const REPEAT_PX = 900;
/** Kept free beside each caption, for a count of those that it stands for. */
const COUNT_PX = 22;

/**
 * The middle of some cells. A long run of them has several, so that one is in view wherever it is.
 * @param {{ row: Row, left: number, right: number }[]} cells
 */
export function anchorsOf(cells) {
  return [...new Set(cells.map(({ row }) => row))].flatMap((row) => {
    const edges = cells.filter((cell) => cell.row === row).flatMap(({ left, right }) => [left, right]);
    const left = Math.min(...edges);
    const length = Math.max(...edges) - left;
    const count = Math.ceil(length / REPEAT_PX);
    return Array.from({ length: count }, (_, index) => ({ row, x: left + ((index + 0.5) * length) / count }));
  });
}

/**
 * Incidents have a line above the tracks, and instructions those below. The first to ask for a place has
 * it, and one that finds none is counted in the caption that is in its way.
 * @param {Layout} layout
 * @param {Overlay[]} overlays
 * @param {'incidents' | 'plans'} tab The one that lists them.
 */
export function captions(layout, overlays, tab) {
  /** @type {{ key: string, left: number, right: number, top: number, all: Overlay[] }[]} */
  const placed = [];
  for (const overlay of overlays) {
    overlay.anchors.forEach(({ row, x }, index) => {
      const width = Math.min(LONGEST_PX, Math.ceil(widthOf(overlay.caption)) + PADDING_PX);
      const left = Math.round(Math.max(2, Math.min(x - width / 2, layout.width - width - COUNT_PX)));
      const right = left + width + COUNT_PX;
      const below = Array.from({ length: CAPTION_LINES }, (_, line) => row.foot + line * CAPTION_PX);
      const tops = tab === 'incidents' ? [row.head + NAME_PX] : below;
      const inTheWay = tops.map((top) =>
        placed.find((other) => other.top === top && other.left < right && left < other.right),
      );
      const top = tops[inTheWay.indexOf(undefined)];
      if (top === undefined) inTheWay.at(-1)?.all.push(overlay);
      else placed.push({ key: `${overlay.id}/${index}`, left, right, top, all: [overlay] });
    });
  }
  return placed.map(({ key, left, top, all }) => {
    const words = [...new Set(all)].map((overlay) => overlay.words);
    return h(
      'button.caption',
      {
        key,
        type: 'button',
        class: all[0].look,
        title: words.join('\n'),
        'aria-label': words.join('; '),
        style: { left: `${left}px`, top: `${top}px` },
        onclick: () => change({ tab }),
      },
      h('span', { style: { 'max-width': `${LONGEST_PX}px` } }, all[0].caption),
      words.length > 1 && h('span.more', {}, `+${words.length - 1}`),
    );
  });
}
