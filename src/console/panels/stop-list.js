// The stops of a train that is added or diverted, as they are being typed, and the calls that they come to.

import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { served } from '../trains.js';
import { button, input, row, table, TIME_OF_DAY } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Props } from '../dom.js' */
/** @import { JourneyCall, Train } from '../messages.js' */

/**
 * @typedef {object} Stop
 * @property {string} id
 * @property {string} [code] Of the station that it was filled in with, since two may share a name.
 * @property {Record<'station' | 'arrival' | 'departure' | 'track', string>} text
 */

const FEWEST_STOPS = 2;

let stopsMade = 0;

/** @returns {Stop} */
export function blankStop() {
  stopsMade += 1;
  return { id: `stop-${stopsMade}`, text: { station: '', arrival: '', departure: '', track: '' } };
}

/**
 * A train's ends and its stops, with their planned times.
 * @param {Area} area
 * @param {Train} train
 * @returns {Stop[]}
 */
export function stopsOf({ network, clock }, train) {
  const running = served(train);
  const calls = running.length >= FEWEST_STOPS ? running : train.calls;
  const stops = calls.filter((call, index) => call.stops || index === 0 || index === calls.length - 1);
  return stops.map((call, index) => {
    const text = {
      station: network.fullName(call.station),
      arrival: clock.hms(call.planned_arrival_s),
      departure: index === stops.length - 1 ? '' : clock.hms(call.planned_departure_s),
      track: '',
    };
    return { ...blankStop(), code: call.station, text };
  });
}

/**
 * A name that is no station's is passed on as it is, for the daemon to refuse.
 * @param {Area} area
 * @param {Stop} stop
 */
function stationCode({ network }, { code, text }) {
  const typed = text.station.trim();
  if (code && network.fullName(code) === typed) return code;
  return network.findStation(typed)?.code ?? typed;
}

/**
 * Says where the times run backwards, if they do.
 * @param {Area} area
 * @param {JourneyCall[]} calls
 */
export function disorder({ clock, network }, calls) {
  const times = calls.flatMap(({ station, arrival, departure }) =>
    [arrival, departure].flatMap((stamp) => (stamp ? { station, time: clock.seconds(stamp) } : [])),
  );
  const index = times.findIndex(({ time }, index) => index > 0 && time < times[index - 1].time);
  if (index < 0) return undefined;
  const [first, second] = [times[index - 1], times[index]].map(
    ({ station, time }) => `${clock.hms(time)} at ${network.name(station)}`,
  );
  return `The times run backwards, from ${first} to ${second}.`;
}

/**
 * Each time is read near the one before it, so a train may run past midnight.
 * @param {Area} area
 * @param {Stop[]} stops
 * @param {number} near The first time is read near this.
 * @returns {JourneyCall[]}
 */
export function journeyCalls(area, stops, near) {
  let previous = near;
  /** @param {string} typed */
  const stamp = (typed) => {
    if (!typed) return undefined;
    previous = area.clock.read(typed, previous);
    return area.clock.stamp(previous);
  };
  return stops.map((stop) => ({
    station: stationCode(area, stop),
    arrival: stamp(stop.text.arrival),
    departure: stamp(stop.text.departure),
    track: stop.text.track.trim(),
  }));
}

/**
 * @param {Stop[]} stops
 * @param {number} index
 */
function insertStop(stops, index) {
  const stop = blankStop();
  stops.splice(index, 0, stop);
  refresh(() => element(stop.id, HTMLElement).focus());
}

/**
 * @param {Stop[]} stops
 * @param {number} index
 */
function stopRow(stops, index) {
  const { id, text } = stops[index];
  const name = `stop ${index + 1}`;
  /** @type {(label: string, part: keyof Stop['text'], props: Props) => ReturnType<typeof input>} */
  const cell = (label, part, props) =>
    input(`${label} of ${name}`, text[part], (value) => (text[part] = value), props);
  /** @type {(label: string) => Props} */
  const icon = (label) => ({ class: 'plain', title: label, 'aria-label': label });
  const needsDeparture = index === 0 && !text.arrival;
  const needsArrival = index === stops.length - 1 && !text.departure;
  return row(
    cell('Station', 'station', { id, required: true, list: 'station-names' }),
    [
      cell('Arrival', 'arrival', {
        ...TIME_OF_DAY,
        required: needsArrival,
        placeholder: needsArrival && 'HH:MM',
      }),
      cell('Departure', 'departure', {
        ...TIME_OF_DAY,
        required: needsDeparture,
        placeholder: needsDeparture && 'HH:MM',
      }),
      cell('Track', 'track', { placeholder: 'any' }),
      [
        button('+', () => insertStop(stops, index), icon(`Insert a stop before ${name}`)),
        button('✕', () => stops.splice(index, 1), {
          ...icon(`Remove ${name}`),
          disabled: stops.length <= FEWEST_STOPS,
        }),
      ],
    ],
    { key: id },
  );
}

/** @param {Stop[]} stops Edited in place. */
export function stopList(stops) {
  return h(
    'div.stops.wide',
    {},
    table(
      'Stops',
      ['Station', 'Arrival', 'Departure', 'Track', ''],
      stops.map((_, index) => stopRow(stops, index)),
    ),
    h(
      'div.actions',
      {},
      button('Add a stop', () => insertStop(stops, stops.length)),
      h('span.hint', {}, 'Only the first and the last need a time. Leave out the stations that it passes.'),
    ),
  );
}
