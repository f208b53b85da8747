// The form in which a dispatcher words a measure. It offers only what the train and the layout allow.

import { desk } from '../desk.js';
import { h } from '../dom.js';
import { STANDING } from '../standing.js';
import { nextCall } from '../trains.js';
import { among, field, form, selectField, submitButton, TIME_OF_DAY } from './controls.js';
import { draftedStanding, standingFields } from './standing-form.js';

/** @import { Area } from '../area.js' */
/** @import { Measure, Train } from '../messages.js' */
/** @import { Options } from './controls.js' */

/**
 * The fields of each kind besides the train. `others` is the label for the other trains.
 * @type {Record<string, { name: string, station?: true, until?: true, track?: true, line?: true,
 *   others?: string, othersOptional?: true }>}
 */
const KINDS = {
  hold: { name: 'Hold', station: true, until: true },
  hold_connection: { name: 'Hold for a connection', station: true, until: true, others: 'Feeder' },
  release: { name: 'Release from a hold', station: true },
  reorder: { name: 'Let others go first', station: true, others: 'Trains that go first' },
  track_change: { name: 'Change track', station: true, track: true },
  line_change: { name: 'Change running line', station: true, line: true },
  extra_stop: { name: 'Make an extra stop', station: true },
  skip_stop: { name: 'Skip a stop', station: true },
  turn_short: { name: 'Turn short', station: true, others: 'Working that it takes over' },
  vehicle_swap: { name: 'Swap vehicles', others: 'Train to swap with' },
  cancel: { name: 'Cancel', others: 'Return working, if not its own', othersOptional: true },
  drop_connection: { name: 'Drop a connection', station: true, others: 'Feeder' },
};

/** `train` is unset until something is typed, and the selected train stands in for it. */
const draft = {
  kind: 'hold',
  train: /** @type {string | undefined} */ (undefined),
  call: '',
  until: '',
  track: '',
  to: '',
  line: '',
  others: '',
};

/** Has the form take the selected train again. */
export function addressSelectedTrain() {
  draft.train = undefined;
  if (draft.kind in STANDING) draft.kind = 'hold';
}

/**
 * The choices that the draft leaves open, and those in effect among them.
 * @param {Area} area
 * @param {Train | undefined} train
 */
function choices({ network, clock }, train) {
  const calls = train?.calls ?? [];
  const next = train ? nextCall(train) : -1;
  /** @type {Options} */
  const stations = calls.flatMap((call, index) => {
    const suits = { extra_stop: !call.stops, skip_stop: call.stops }[draft.kind] ?? true;
    const text = `${network.fullName(call.station)} ${clock.hm(call.departure_s)}`;
    return next >= 0 && index >= next && suits && !call.cancelled ? [[String(index), text]] : [];
  });
  const at = among(draft.call, stations);
  const call = at ? calls[Number(at)] : undefined;
  /** @type {Options} */
  const tracks = (network.stations.get(call?.station ?? '')?.tracks ?? [])
    .filter(({ name, siding }) => !siding && name !== call?.track)
    .map(({ name, platform }) => [name, platform ? name : `${name} (no platform)`]);
  const onward = call ? calls.slice(Number(at) + 1) : [];
  /** @type {Options} */
  const ends = onward
    .filter(({ station }) => network.stations.get(station)?.crossover)
    .map(({ station }) => [station, network.fullName(station)]);
  /** @type {Options} */
  const lines = network
    .lines(call?.station ?? '', onward[0]?.station ?? '')
    .filter(({ name, normal, reversible }) => (normal || reversible) && name !== call?.line)
    .map(({ name, normal }) => [name, normal ? name : `${name} (wrong line)`]);
  const [track, to, line] = [among(draft.track, tracks), among(draft.to, ends), among(draft.line, lines)];
  return { stations, at, call, tracks, track, ends, to, lines, line };
}

/**
 * @param {Area} area
 * @param {string} number
 * @returns {Measure}
 */
function drafted(area, number) {
  const kind = KINDS[draft.kind];
  const { at, call, track, to, line } = choices(area, area.findTrain(number));
  const place = kind.station && call;
  const particulars = [
    number,
    place && `at ${area.network.name(place.station)}`,
    kind.until && `until ${draft.until}`,
    kind.track && `track ${track}`,
    kind.line && `${line} to ${area.network.name(to)}`,
    kind.others && draft.others,
  ];
  return {
    kind: draft.kind === 'release' ? 'hold' : draft.kind,
    train: number,
    // The daemon ignores this, and words only the measures of a plan that works.
    text: `${kind.name}: ${particulars.filter(Boolean).join(', ')}`,
    ...(place && { station: place.station, call: Number(at) }),
    ...(place && kind.until && { until: area.clock.stamp(area.clock.read(draft.until, place.departure_s)) }),
    ...(kind.track && { track }),
    ...(kind.line && { to_station: to, lines: [line] }),
    ...(kind.others && { other_trains: draft.others.split(/[\s,]+/).filter(Boolean) }),
  };
}

function kindField() {
  /** @type {(kinds: Record<string, { name: string }>) => Options} */
  const named = (kinds) => Object.entries(kinds).map(([key, { name }]) => [key, name]);
  const groups = { 'To one train': named(KINDS), 'Standing instructions': named(STANDING) };
  return selectField('Measure', draft.kind, groups, (kind) => (draft.kind = kind));
}

/**
 * @param {Area} area
 * @param {(measure: Measure) => void} onAdd
 */
export function measureForm(area, onAdd) {
  if (draft.kind in STANDING) {
    return form(
      'Measure',
      () => onAdd(draftedStanding(area, draft.kind)),
      kindField(),
      standingFields(area, draft.kind),
      h('div.actions', {}, submitButton('Add and work out')),
    );
  }
  const kind = KINDS[draft.kind];
  const number = draft.train ?? area.trains.get(desk.train)?.number ?? '';
  const train = area.findTrain(number.trim());
  const { stations, at, call, tracks, track, ends, to, lines, line } = choices(area, train);
  /** @type {(name: keyof typeof draft) => (value: string) => void} */
  const set = (name) => (value) => (draft[name] = value);
  const required = true;
  const doubt = train
    ? nextCall(train) < 0 && `${number} has finished its run.`
    : number && `There is no train ${number}.`;
  return form(
    'Measure',
    () => onAdd(drafted(area, train?.number ?? number.trim())),
    kindField(),
    field('Train', number, set('train'), { required, list: 'numbers' }),
    kind.station && selectField(kind.line ? 'From' : 'At', at, stations, set('call'), { required }),
    kind.until &&
      field('Until', draft.until, set('until'), {
        ...TIME_OF_DAY,
        required,
        placeholder: call ? `after ${area.clock.hm(call.departure_s)}` : 'HH:MM',
      }),
    kind.track && selectField('Track', track, tracks, set('track'), { required }),
    kind.line && selectField('To', to, ends, set('to'), { required }),
    kind.line && selectField('Line', line, lines, set('line'), { required }),
    kind.others &&
      field(kind.others, draft.others, set('others'), { required: !kind.othersOptional, list: 'numbers' }),
    h('div.actions', {}, submitButton('Add and work out'), doubt && h('span.hint', {}, doubt)),
  );
}
