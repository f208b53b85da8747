// What can be read off one train. Its events are numbered as in `Train.events_done`: call n has the
// arrival 2n and the departure 2n + 1.

/** @import { Call, Train } from './messages.js' */

/** @param {Pick<Train, 'number' | 'service_date'>} train */
export function trainKey(train) {
  return `${train.service_date}/${train.number}`;
}

/**
 * The calls that are not cancelled.
 * @param {Train} train
 */
export function served(train) {
  return train.calls.filter((call) => !call.cancelled);
}

/**
 * Whether it runs from a call to the next. One that is turned short on both sides of a single section
 * has no cancelled call, and yet does not.
 * @param {Train} train
 * @param {number} index
 */
export function runsOn({ calls }, index) {
  const [from, to] = [calls[index], calls[index + 1]];
  return Boolean(from && to) && !from.cancelled && !to.cancelled && from.run === to.run;
}

/**
 * The first and last call of each piece of its run that one vehicle works.
 * @param {Train} train
 */
export function workings(train) {
  const indices = [...train.calls.keys()].filter((index) => !train.calls[index].cancelled);
  const lasts = indices.filter((index) => !runsOn(train, index));
  return indices
    .filter((index) => !runsOn(train, index - 1))
    .map((first, part) => ({ first, last: lasts[part] }));
}

/**
 * What its vehicle does next, if a working ends at this call and that is known.
 * @param {Train} train
 * @param {number} index
 * @returns {{ number: string, isInferred: boolean, waitsIn: string } | undefined} `waitsIn` is a track
 *   of that station, or empty for a yard.
 */
export function nextWorking(train, index) {
  const { forms, track } = train.calls[index];
  if (forms) return { number: forms, isInferred: false, waitsIn: track };
  if (!train.next || index !== train.calls.findLastIndex((call) => !call.cancelled)) return undefined;
  const waitsIn = train.turns_in_platform ? track : train.siding;
  return { number: train.next, isInferred: train.next_inferred, waitsIn };
}

/**
 * Where its vehicle waits for its next working, if a working ends at this call and it waits in the station.
 * @param {Train} train
 * @param {number} index
 * @param {Map<string, Train>} trains By key.
 * @returns {{ train: Train, call: number, track: string, until: number } | undefined} `train` is the next
 *   working, and `call` the one of its own at which the vehicle takes it over.
 */
export function layoverAfter(train, index, trains) {
  const { number = '', waitsIn = '' } = nextWorking(train, index) ?? {};
  const next = trains.get(trainKey({ number, service_date: train.service_date }));
  if (!next || !waitsIn) return undefined;
  // It may take that train over part of the way along its run.
  const call = next.calls.findIndex(
    ({ station }, at) => station === train.calls[index].station && runsOn(next, at) && !runsOn(next, at - 1),
  );
  return call < 0 ? undefined : { train: next, call, track: waitsIn, until: next.calls[call].arrival_s };
}

/**
 * @param {Train} train
 * @param {number} event
 */
export function delayAt(train, event) {
  const call = train.calls[event >> 1];
  return event % 2 ? call.departure_s - call.planned_departure_s : call.arrival_s - call.planned_arrival_s;
}

/**
 * The index of the call that it is at or makes next, or -1 if it has none left.
 * @param {Train} train
 */
export function nextCall(train) {
  return train.calls.findIndex((call, index) => !call.cancelled && 2 * index + 1 >= train.events_done);
}

/**
 * Its delay at its next event or, once it is over, at its last.
 * @param {Train} train
 */
export function presentDelay(train) {
  const next = nextCall(train);
  if (next >= 0) return delayAt(train, Math.max(2 * next, train.events_done));
  const last = train.calls.findLastIndex((call) => !call.cancelled);
  return last < 0 ? 0 : delayAt(train, 2 * last);
}

/**
 * The train as the timetable has it, but for its tracks, which the messages do not give.
 * @param {Train} train
 * @returns {Train}
 */
export function asPublished(train) {
  const calls = train.calls.map((call) => ({
    ...call,
    arrival_s: call.planned_arrival_s,
    departure_s: call.planned_departure_s,
    cancelled: false,
    hold_until_s: undefined,
    run: 0,
    forms: '',
  }));
  return { ...train, calls };
}

/**
 * Whether two runs of one train have the same calls, as they do unless it was diverted in between.
 * @param {Train} one
 * @param {Train} other
 */
export function haveSameRoute(one, other) {
  if (one.calls.length !== other.calls.length) return false;
  return one.calls.every((call, index) => call.station === other.calls[index].station);
}

/**
 * Whether two runs of one train, on the same route, differ by enough to see.
 * @param {Train} one
 * @param {Train} other
 */
export function differ(one, other) {
  /** @type {(a: Call, b: Call) => boolean} */
  const apart = (a, b) =>
    a.cancelled !== b.cancelled ||
    a.run !== b.run ||
    a.track !== b.track ||
    a.line !== b.line ||
    Math.max(Math.abs(a.arrival_s - b.arrival_s), Math.abs(a.departure_s - b.departure_s)) >= 30;
  return one.calls.some((call, index) => apart(call, other.calls[index]));
}
