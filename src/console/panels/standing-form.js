// The fields in which a dispatcher words a standing instruction. They offer only what the layout allows.

import { desk } from '../desk.js';
import { h } from '../dom.js';
import { STANDING } from '../standing.js';
import { among, field, selectField, TIME_OF_DAY } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Measure } from '../messages.js' */
/** @import { Network } from '../network.js' */
/** @import { Options } from './controls.js' */

const COUNT = { type: 'number', min: 1, max: 100, required: true };

/** `from` is unset until it is chosen, and the station whose tracks are shown stands in for it. */
const draft = {
  from: /** @type {string | undefined} */ (undefined),
  to: '',
  class: '',
  since: '',
  until: '',
  closed: '',
  open: '',
  flight: '2',
  oneIn: '2',
};

/**
 * The lines that run the whole way, as they are on its first section.
 * @param {Network} network
 * @param {string[]} way
 */
function throughLines(network, way) {
  const sections = way.slice(1).map((to, index) => network.lines(way[index], to));
  return (sections[0] ?? []).filter(({ name }) =>
    sections.every((lines) => lines.some((line) => line.name === name)),
  );
}

/**
 * The choices that the draft leaves open, and those in effect among them.
 * @param {Area} area
 * @param {string} kind
 */
function choices({ network, railway }, kind) {
  const { places } = STANDING[kind];
  /** @type {(codes: Iterable<string>) => Options} */
  const suitable = (codes) =>
    [...codes]
      .filter((code) => !places.includes('crossovers') || network.stations.get(code)?.crossover)
      .map((code) => [code, network.fullName(code)]);
  /** @type {(isOffered: boolean, text: string) => Options} */
  const none = (isOffered, text) => (isOffered ? [['', text]] : []);
  const starts = [...none(places.includes('area'), 'The whole area'), ...suitable(network.stations.keys())];
  const from = among(draft.from ?? desk.station, starts);
  const ways = network.waysFrom(from);
  const ends = [...none(places.includes('station'), 'That station only'), ...suitable(ways.keys())];
  const to = among(draft.to, ends);
  const classes = none(kind !== 'class_first', 'All');
  for (const { name } of railway.classes) classes.push([name, name]);
  const lines = throughLines(network, ways.get(to) ?? []);
  /** @type {Options} */
  const closable = lines.map(({ name }) => [name, name]);
  const closed = among(draft.closed, closable);
  const diverted = lines.find(({ name }) => name === closed);
  /** @type {Options} */
  const usable = lines
    .filter(({ name, normal, reversible }) => name !== closed && (reversible || normal === diverted?.normal))
    .map(({ name, normal }) => [name, normal === diverted?.normal ? name : `${name} (wrong line)`]);
  const [only, open] = [among(draft.class, classes), among(draft.open, usable)];
  return { starts, from, ends, to, classes, only, closable, closed, usable, open };
}

/**
 * @param {Area} area
 * @param {string} kind
 * @returns {Measure}
 */
export function draftedStanding(area, kind) {
  const { network, clock } = area;
  const { from, to, only, closed, open } = choices(area, kind);
  const now = area.now ?? 43_200;
  const start = draft.since ? clock.read(draft.since, now) : now;
  const particulars = [
    from
      ? [from, to]
          .filter(Boolean)
          .map((code) => network.name(code))
          .join('–')
      : 'the whole area',
    only,
    kind === 'single_line' && `${open} for ${closed}, ${draft.flight} each way`,
    kind === 'thin_service' && `one in ${draft.oneIn}`,
    `${draft.since && `from ${draft.since} `}until ${draft.until}`,
  ];
  return {
    kind,
    // The daemon ignores this, and words only the measures of a plan that works.
    text: `${STANDING[kind].name}: ${particulars.filter(Boolean).join(', ')}`,
    station: from,
    to_station: to,
    class: only,
    ...(draft.since && { since: clock.stamp(start) }),
    until: clock.stamp(clock.read(draft.until, start)),
    ...(kind === 'single_line' && { closed_line: closed, lines: [open], flight: Number(draft.flight) }),
    ...(kind === 'thin_service' && { one_in: Number(draft.oneIn) }),
  };
}

/**
 * @param {Area} area
 * @param {string} kind
 */
export function standingFields(area, kind) {
  const { places, isByTimetable } = STANDING[kind];
  const { starts, from, ends, to, classes, only, closable, closed, usable, open } = choices(area, kind);
  /** @type {(name: keyof typeof draft) => (value: string) => void} */
  const set = (name) => (value) => (draft[name] = value);
  const required = true;
  return [
    selectField('Class', only, classes, set('class')),
    selectField('From', from, starts, set('from'), {
      required: !places.includes('area'),
      class: !from && 'wide',
    }),
    from && selectField('To', to, ends, set('to'), { required: !places.includes('station') }),
    field('Start', draft.since, set('since'), { ...TIME_OF_DAY, placeholder: 'as soon as it can' }),
    field('Until', draft.until, set('until'), { ...TIME_OF_DAY, required, placeholder: 'HH:MM' }),
    kind === 'single_line' && [
      selectField('Closed line', closed, closable, set('closed'), { required }),
      selectField('Open line', open, usable, set('open'), { required }),
      field('Trains each way in turn', draft.flight, set('flight'), COUNT),
    ],
    kind === 'thin_service' && field('Cancel one train in', draft.oneIn, set('oneIn'), COUNT),
    isByTimetable &&
      h('p.hint.wide', {}, 'It takes in the trains that the timetable has there in that period.'),
  ];
}
