// The trains in the track diagram: each a number on its line or track, pointing the way that it runs.

import { change, desk } from '../desk.js';
import { h } from '../dom.js';
import { classLook } from '../theme.js';
import { delayAt, trainKey } from '../trains.js';
import { delayMark, lateness } from '../words.js';
import { centreOf, xOf, yOf } from './layout.js';
import { widthOf } from './lettering.js';

/** @import { Area } from '../area.js' */
/** @import { AtStation, OnLine, Whereabouts } from './whereabouts.js' */

/**
 * @typedef {object} Label
 * @property {Whereabouts} place
 * @property {string} mark Its delay, unless there is no room for that.
 * @property {number} left
 * @property {number} width
 * @property {number} y
 */

const NOSE_PX = 6;
const PADDING_PX = 3;
const GAP_PX = 1;
/** How far a queue may reach back beyond the start of its section. */
const OVERHANG_PX = 10;

/** @param {Whereabouts} place */
function delayOf(place) {
  return delayAt(place.train, 2 * place.call + ('lane' in place ? 2 : 1));
}

/**
 * Labels for the trains of one line or track, as yet at no particular distance along it. If they would
 * not fit, they go without their delays.
 * @param {Whereabouts[]} places
 * @param {number} y
 * @param {number} room
 * @returns {Label[]}
 */
function sized(places, y, room) {
  /** @param {boolean} withDelays */
  const labels = (withDelays) =>
    places.map((place) => {
      const mark = withDelays ? delayMark(delayOf(place)) : '';
      const delayPx = mark ? widthOf(mark) + PADDING_PX : 0;
      const width = Math.ceil(widthOf(place.train.number) + 2 * PADDING_PX + delayPx + NOSE_PX);
      return { place, mark, left: 0, width, y };
    });
  const full = labels(true);
  return places.length === 1 || lengthOf(full) <= room ? full : labels(false);
}

/** @param {Label[]} labels */
const lengthOf = (labels) => labels.reduce((sum, { width }) => sum + width + GAP_PX, -GAP_PX);

/**
 * Each train has its nose at its place, or as near to that as the others allow. They keep the order in
 * which they entered, and overlap only if the section is too short for them all.
 * @param {OnLine[]} places Those on one line of one section.
 */
function onLine(places) {
  const { section, lane } = places[0];
  /** @param {OnLine} place */
  const entered = ({ train, call }) => train.calls[call].departure_s;
  const fromTheLeft = places.toSorted(
    (a, b) => Number(b.rightward) - Number(a.rightward) || (entered(b) - entered(a)) * (a.rightward ? 1 : -1),
  );
  const start = section.left - OVERHANG_PX;
  const end = section.right + OVERHANG_PX;
  const labels = sized(fromTheLeft, yOf(section, lane.level), end - start);
  const overlap = Math.max(0, lengthOf(labels) - (end - start)) / Math.max(1, labels.length - 1);
  /** @param {Label} label */
  const pitch = ({ width }) => width + GAP_PX - overlap;
  labels.forEach((label, index) => {
    const { rightward, km } = fromTheLeft[index];
    label.left = xOf(section, rightward, km) - (rightward ? label.width : 0);
  });
  const pushLeft = () =>
    labels.reduceRight(
      (limit, label) => {
        label.left = Math.min(label.left, limit - pitch(label));
        return label.left;
      },
      end + GAP_PX - overlap,
    );
  const pushRight = () =>
    labels.reduce((limit, label) => {
      label.left = Math.max(label.left, limit);
      return label.left + pitch(label);
    }, start);
  // Followers give way first.
  const passes = fromTheLeft[0].rightward ? [pushLeft, pushRight] : [pushRight, pushLeft];
  for (const pass of passes) pass();
  return labels;
}

/**
 * Side by side, as when two portions join.
 * @param {AtStation[]} places Those on one track.
 */
function onTrack(places) {
  const { cell, track } = places[0];
  const labels = sized(places, yOf(cell, cell.levels.get(track) ?? 0), cell.right - cell.left);
  let left = centreOf(cell) - lengthOf(labels) / 2;
  for (const label of labels) {
    label.left = left;
    left += label.width + GAP_PX;
  }
  return labels;
}

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => unknown} keyOf
 */
function groups(items, keyOf) {
  /** @type {Map<unknown, T[]>} */
  const found = new Map();
  for (const item of items) found.set(keyOf(item), [...(found.get(keyOf(item)) ?? []), item]);
  return [...found.values()];
}

/** @param {Whereabouts[]} places */
export function placeLabels(places) {
  const running = places.filter((place) => 'lane' in place);
  const standing = places.filter((place) => 'track' in place);
  return [
    ...groups(running, ({ lane }) => lane).flatMap(onLine),
    ...groups(standing, ({ cell, track }) => `${cell.station.code}\n${track}`).flatMap(onTrack),
  ];
}

/**
 * @param {Area} area
 * @param {Whereabouts} place
 */
function describe({ network, clock }, place) {
  const { train, call } = place;
  const [here, next] = [call, call + 1].map((index) => network.name(train.calls[index]?.station ?? ''));
  const end = network.name(train.calls.findLast(({ cancelled }) => !cancelled)?.station ?? '');
  const heading = `${train.number} ${train.class} to ${end}, ${lateness(delayOf(place))}`;
  if ('track' in place) {
    return `${heading}: ${place.isLayover ? 'its vehicle waits ' : ''}at ${here}, track ${place.track}`;
  }
  const report = place.isReported ? train.position : undefined;
  const source = report
    ? `reported at ${report.km.toFixed(1)} km at ${clock.hms(report.time_s)}`
    : 'estimated';
  return `${heading}: from ${here} to ${next} on the ${place.lane.name} line, ${source}`;
}

/**
 * In the order of their numbers, since an element that changed its place in the page would lose the focus.
 * @param {Area} area
 * @param {Label[]} labels
 */
export function trainButtons(area, labels) {
  const keyed = labels.map((label) => {
    const { train, call } = label.place;
    return { ...label, key: `${trainKey(train)}/${train.calls[call].run}` };
  });
  keyed.sort((a, b) => a.key.localeCompare(b.key));
  return keyed.map(({ key, place, mark, left, width, y }) => {
    const { train, rightward } = place;
    const words = describe(area, place);
    const kinds = [
      rightward !== undefined && (rightward ? 'rightward' : 'leftward'),
      'track' in place && place.isLayover && 'layover',
      desk.hiddenClasses.has(train.class) && 'faint',
    ];
    return h(
      'button.train',
      {
        key,
        type: 'button',
        class: kinds.filter(Boolean).join(' '),
        title: words,
        'aria-label': words,
        'aria-pressed': trainKey(train) === desk.train,
        style: {
          left: `${Math.round(left)}px`,
          top: `${y}px`,
          width: `${width}px`,
          '--class': classLook(area.network.trainClass(train.class)).colour,
        },
        onclick: () => change({ train: trainKey(train), tab: 'train' }),
      },
      h('span.body', {}, h('span', {}, train.number), mark && h('span.delay', {}, mark)),
    );
  });
}
