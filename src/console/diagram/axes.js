// The times along the top, and the stations down the side.

import { change, desk } from '../desk.js';
import { h } from '../dom.js';
import { boxAround, paintTag, ticks } from './canvas.js';
import { clamp, viewport } from './viewport.js';

/** @import { Station } from '../messages.js' */
/** @import { Network } from '../network.js' */
/** @import { Pen } from './canvas.js' */
/** @import { Scene } from './scene.js' */
/** @typedef {{ station: Station, y: number, labelY: number }} Row */

const LABEL_PX = 15;
const LEADER_PX = 12;
const NOW_TAG_PX = 58;

/** @type {WeakMap<Network, number>} */
const gutters = new WeakMap();

/**
 * The width that the stations' names need.
 * @param {Pen} pen
 * @param {Network} network
 */
export function gutterWidth(pen, network) {
  const known = gutters.get(network);
  if (known) return known;
  const widest = Math.max(
    0,
    ...[...network.stations.keys()].map((code) => pen.measureText(network.fullName(code)).width),
  );
  // The labels are a size larger than the pen's font, and may be bold.
  const width = Math.round(clamp(1.15 * widest + LEADER_PX + 14, 84, 190));
  gutters.set(network, width);
  return width;
}

/**
 * The stations in view that have room for a label, the larger by preference. Labels that would
 * overlap are moved apart, each cluster staying centred on its stations.
 * @param {Scene} scene
 * @returns {Row[]}
 */
export function stationRows({ area, axis }) {
  const { top, bottom } = viewport.box;
  const inView = axis.corridor.stations.flatMap((code, index) => {
    const [station, y] = [area.network.stations.get(code), viewport.y(axis.distances[index])];
    return station && y >= top && y <= bottom ? [{ station, y, labelY: y }] : [];
  });
  const rows = inView.length * LABEL_PX <= bottom - top ? inView : thinOut(inView);
  /** @type {{ first: number, size: number, top: number }[]} */
  const clusters = [];
  for (let index = 0; index < rows.length; index += 1) {
    let first = index;
    for (;;) {
      const size = index + 1 - first;
      const centre = rows.slice(first, index + 1).reduce((sum, row) => sum + row.y, 0) / size;
      const start = clamp(centre - (size * LABEL_PX) / 2, top, bottom - size * LABEL_PX);
      const above = clusters.at(-1);
      if (!above || above.top + above.size * LABEL_PX <= start) {
        clusters.push({ first, size, top: start });
        break;
      }
      first = above.first;
      clusters.pop();
    }
  }
  return clusters.flatMap((cluster) =>
    rows
      .slice(cluster.first, cluster.first + cluster.size)
      .map((row, index) => ({ ...row, labelY: cluster.top + (index + 0.5) * LABEL_PX })),
  );
}

/** @param {Row[]} rows */
function thinOut(rows) {
  /** @type {Row[]} */
  const kept = [];
  for (const row of rows.toSorted((a, b) => b.station.tracks.length - a.station.tracks.length)) {
    if (kept.every(({ y }) => Math.abs(y - row.y) >= LABEL_PX)) kept.push(row);
  }
  return kept.sort((a, b) => a.y - b.y);
}

/**
 * Whether trains can overtake there.
 * @param {Station | undefined} station
 */
function isMajor(station) {
  return Boolean(station?.crossover && station.tracks.length > 2);
}

/**
 * Labels are buttons and not paint, so that the keyboard and screen readers reach them.
 * @param {Scene} scene
 * @param {Row[]} rows
 */
export function stationLabels({ area }, rows) {
  return rows.map(({ station, labelY }) =>
    h(
      'button.station',
      {
        class: isMajor(station) && 'major',
        title: `Tracks at ${area.network.fullName(station.code)} (${station.code})`,
        'aria-pressed': desk.station === station.code,
        style: { top: `${Math.round(labelY - LABEL_PX / 2)}px`, width: `${viewport.box.left - LEADER_PX}px` },
        onclick: () => change({ station: desk.station === station.code ? '' : station.code }),
      },
      station.name,
      station.local_name && [' ', h('span', { lang: area.network.language }, station.local_name)],
    ),
  );
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 * @param {Row[]} rows
 */
export function paintStations(pen, { area, axis, colours }, rows) {
  const { left, top, bottom } = viewport.box;
  axis.corridor.stations.forEach((code, index) => {
    const y = Math.round(viewport.y(axis.distances[index]));
    pen.fillStyle = isMajor(area.network.stations.get(code)) ? colours.rule : colours.grid;
    if (code === desk.station) pen.fillStyle = colours.accent;
    if (y >= top && y <= bottom) pen.fillRect(left, y, viewport.width, 1);
  });
  pen.strokeStyle = colours.planned;
  pen.lineWidth = 1;
  pen.beginPath();
  for (const { y, labelY } of rows) {
    pen.moveTo(left - LEADER_PX, Math.round(labelY) + 0.5);
    pen.lineTo(left, Math.round(y) + 0.5);
  }
  pen.stroke();
}

/**
 * @param {Pen} pen
 * @param {Scene} scene
 */
export function paintTimes(pen, { area: { clock, now }, colours }) {
  const { left, right, top } = viewport.box;
  const nowX = now === undefined ? -Infinity : viewport.x(now);
  pen.textAlign = 'center';
  for (const time of ticks()) {
    const x = viewport.x(time);
    pen.fillStyle = time % 3600 === 0 ? colours.text : colours.muted;
    if (Math.abs(x - nowX) > NOW_TAG_PX / 2 + 18 && x < right - 14)
      pen.fillText(clock.hm(time), x, top / 2 + 1);
  }
  if (now !== undefined && nowX >= left && nowX <= right) {
    paintTag(pen, boxAround(nowX, top - 9, NOW_TAG_PX, 18), clock.hms(now), colours.paper, colours.text);
  }
}
