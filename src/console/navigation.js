// Takes the dispatcher to a train, a station, a moment or a tab, wherever it was named.

import { change, desk } from './desk.js';
import { corridorOf } from './diagram/paths.js';
import { viewport } from './diagram/viewport.js';
import { element } from './dom.js';
import { nextCall, trainKey } from './trains.js';

/** @import { Area } from './area.js' */
/** @import { Tab } from './desk.js' */
/** @import { Train } from './messages.js' */

/**
 * Brings a place and a time into view, on another corridor if this one does not go there.
 * @param {Area} area
 * @param {string} station
 * @param {number} [time]
 */
export function goTo(area, station, time) {
  const corridor = [corridorOf(area), ...area.railway.corridors].find((candidate) =>
    candidate?.stations.includes(station),
  );
  if (corridor) {
    if (corridor !== corridorOf(area)) viewport.showWholeCorridor();
    viewport.revealDistance(corridor.km[corridor.stations.indexOf(station)] / (corridor.km.at(-1) || 1));
  }
  if (time !== undefined) viewport.revealTime(time);
  change({ corridor: corridor?.name ?? desk.corridor, handover: undefined });
}

/**
 * Selects a train, and shows it at a call: by default, its next.
 * @param {Area} area
 * @param {Train} train
 * @param {number} [index]
 */
export function showTrain(area, train, index = nextCall(train)) {
  const call = train.calls[index] ?? train.calls[0];
  change({ train: trainKey(train) });
  // On a feed that only samples, the next call to be reported may be well in the past.
  const earliest = index >= 0 ? (area.now ?? -Infinity) : -Infinity;
  goTo(area, call.station, Math.max(call.departure_s, earliest));
}

/**
 * @param {Area} area
 * @param {Train} train
 */
export function openTrain(area, train) {
  showTrain(area, train);
  change({ tab: 'train' });
}

/**
 * @param {Area} area
 * @param {string} station
 */
export function openStation(area, station) {
  goTo(area, station);
  change({ station });
}

/**
 * Moves the focus too, so that the next Tab key leads into the panel.
 * @param {Tab} tab
 */
export function openTab(tab) {
  change({ tab }, () => element('panel', HTMLElement).focus());
}
