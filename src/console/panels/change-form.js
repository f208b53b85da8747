// The form for a change to a train that has been decided elsewhere.

import { notify } from '../desk.js';
import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { nextCall, trainKey } from '../trains.js';
import { reportChange, reportSection } from './change-report.js';
import { among, selectField } from './controls.js';
import { journeyCalls, stopList, stopsOf } from './stop-list.js';

/** @import { Area } from '../area.js' */
/** @import { Call, ChangeEvent, ChangeKind, Train } from '../messages.js' */
/** @import { Options } from './controls.js' */
/** @import { Stop } from './stop-list.js' */

/**
 * @typedef {object} Change
 * @property {string} name
 * @property {ChangeKind} kind
 * @property {(call: Call, index: number, calls: Call[]) => boolean} [suits] Where it can happen, if it
 *   happens at a station.
 * @property {(train: Train) => boolean} [applies] Whether it is offered. By default, always.
 * @property {boolean} [hasTrack]
 * @property {string} [hint]
 * @property {string} [told] How the notice puts it, if not by its name.
 *
 * @typedef {{ train: string, change: string, station: string, track: string, stops: Stop[],
 *   refusal: string }} Draft `train` is a key.
 */

/** @type {Change['suits']} */
const isOnTheWay = (_, index, calls) => index > 0 && index < calls.length - 1;

/** @param {Train} train */
const isRunning = (train) => nextCall(train) >= 0;

/** @type {Record<string, Change>} */
const CHANGES = {
  track: {
    name: 'Has another track',
    kind: 'TRACK',
    suits: (call) => !call.cancelled,
    applies: isRunning,
    hasTrack: true,
  },
  extra_stop: {
    name: 'Makes an extra stop',
    kind: 'EXTRA_STOP',
    suits: (call) => !call.cancelled && !call.stops,
    applies: isRunning,
    hasTrack: true,
  },
  cancel_stop: {
    name: 'Has a stop cancelled',
    kind: 'CANCELLATION',
    suits: (call) => !call.cancelled && call.stops,
    applies: isRunning,
  },
  ends_short: { name: 'Ends short', kind: 'ENDS_SHORT', suits: isOnTheWay, applies: isRunning },
  starts_short: {
    name: 'Starts short',
    kind: 'STARTS_SHORT',
    suits: isOnTheWay,
    applies: (train) => isRunning(train) && train.events_done < 2,
  },
  divert: {
    name: 'Is diverted or replaced',
    kind: 'JOURNEY',
    hint: 'It makes just these stops. On its timetabled route, it can be made later but not earlier.',
    told: 'has its new stops',
  },
  withdraw: {
    name: 'Is withdrawn',
    kind: 'CANCELLATION',
    applies: isRunning,
    hint: 'The rest of its run is cancelled.',
  },
  reinstate: {
    name: 'Is reinstated',
    kind: 'REINSTATEMENT',
    applies: (train) => train.calls.some((call) => call.cancelled),
    hint: 'This undoes its withdrawal.',
  },
  as_timetabled: {
    name: 'Is back to the timetable',
    kind: 'AS_TIMETABLED',
    applies: (train) => !train.added,
    hint: 'This undoes every change but those of track.',
  },
  remove: {
    name: 'Is removed',
    kind: 'AS_TIMETABLED',
    applies: (train) => train.added,
    hint: 'It goes as if it had never been added.',
  },
};

/** @type {Draft | undefined} */
let draft;

/**
 * @param {Area} area
 * @param {Train} train
 */
export function startChange(area, train) {
  const stops = stopsOf(area, train);
  const change = ['track', 'reinstate'].find((key) => CHANGES[key].applies?.(train)) ?? 'divert';
  draft = { train: trainKey(train), change, station: '', track: '', stops, refusal: '' };
  refresh(() => element('change-kind', HTMLElement).focus());
}

/**
 * The choices that a draft leaves open, and those in effect among them.
 * @param {Area} area
 * @param {Train} train
 * @param {Draft} open
 */
function choices({ network, now = -Infinity }, train, open) {
  const { calls, events_done } = train;
  // One that has been chosen stays, so that news cannot put another under the dispatcher's hand.
  const offered = Object.entries(CHANGES).filter(
    ([key, { applies }]) => key === open.change || (applies?.(train) ?? true),
  );
  /** @type {Options} */
  const changes = offered.map(([key, { name }]) => [key, name]);
  const { suits } = CHANGES[open.change];
  const ahead = calls.filter((call, index) => 2 * index + 1 >= events_done && suits?.(call, index, calls));
  const codes = new Set(ahead.map((call) => call.station));
  /** @type {Options} */
  const stations = [...codes].map((code) => [code, network.fullName(code)]);
  const next = ahead.find((call) => call.departure_s >= now);
  const station = among(open.station || (next?.station ?? ''), stations);
  const present = ahead.find((call) => call.station === station)?.track;
  /** @type {Options} */
  const tracks = (network.stations.get(station)?.tracks ?? [])
    .filter(({ siding }) => !siding)
    .map(({ name, platform }) => [name, platform ? name : `${name} (no platform)`]);
  // The track that it has stays on offer, since the forecast may only have guessed it.
  const track = among(open.track || (present ?? ''), tracks);
  return { changes, stations, station, tracks, track, present };
}

/**
 * @param {Area} area
 * @param {Train} train
 * @param {Draft} open
 */
function submit(area, train, open) {
  const { name, kind, suits, hasTrack, told = name.toLowerCase() } = CHANGES[open.change];
  const { station, track, present } = choices(area, train, open);
  /** @type {ChangeEvent} */
  const event = { kind, train: train.number, service_date: train.service_date };
  if (suits) event.station = station;
  if (kind === 'TRACK' || (hasTrack && track !== present)) event.track = track;
  if (kind === 'JOURNEY') event.calls = journeyCalls(area, open.stops, train.calls[0].planned_departure_s);
  const place = suits ? ` at ${area.network.name(station)}` : '';
  return reportChange(area, open, event, () => {
    if (draft === open) draft = undefined;
    notify(`Recorded: ${train.number} ${told}${place}.`);
  });
}

/**
 * Nothing, unless a change to this train is being entered.
 * @param {Area} area
 * @param {Train} train
 */
export function changeForm(area, train) {
  const open = draft;
  if (open?.train !== trainKey(train)) return undefined;
  const { kind, suits, hasTrack, hint } = CHANGES[open.change];
  const { changes, stations, station, tracks, track } = choices(area, train, open);
  /** @type {(name: 'change' | 'station' | 'track') => (value: string) => void} */
  const set = (name) => (value) => {
    open[name] = value;
    open.refusal = '';
    if (name !== 'track') open.track = '';
  };
  return reportSection(
    'Report a change',
    open,
    { onSubmit: () => submit(area, train, open), onClose: () => (draft = undefined) },
    selectField('The train', open.change, changes, set('change'), { id: 'change-kind', class: 'wide' }),
    suits && selectField('At', station, stations, set('station'), { required: true }),
    hasTrack && selectField('Track', track, tracks, set('track'), { required: true }),
    suits && stations.length === 0 && h('p.hint.wide', {}, 'It has no such station ahead of it.'),
    hint && h('p.hint.wide', {}, hint),
    kind === 'JOURNEY' && stopList(open.stops),
  );
}
