// The form for reporting or revising an incident.

import { call } from '../api.js';
import { CAUSES } from '../causes.js';
import { act, desk, notify } from '../desk.js';
import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { nextCall } from '../trains.js';
import { among, button, field, form, selectField, submitButton, TIME_OF_DAY } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Incident, IncidentKind } from '../messages.js' */
/** @import { Options } from './controls.js' */

/**
 * @typedef {object} Draft
 * @property {Incident} [revises]
 * @property {string[]} lines If none is ticked, the normal ones are meant.
 * @property {Record<'kind' | 'station' | 'to' | 'track' | 'train' | 'speed' | 'start' | 'likely' | 'shortest'
 *   | 'longest' | 'cause' | 'note', string>} text
 */

/** @type {[IncidentKind, string][]} */
const KINDS = [
  ['LINE_BLOCKED', 'Line blocked'],
  ['TRACK_BLOCKED', 'Station track blocked'],
  ['TRAIN_HELD', 'Train held'],
  ['SPEED_RESTRICTION', 'Speed restriction'],
];

/** @type {Draft | undefined} */
let draft;

/**
 * Opens the form, on an incident to revise or else on what the dispatcher has selected.
 * @param {Area} area
 * @param {Incident} [incident]
 */
export function editIncident(area, incident) {
  /** @param {number | undefined} seconds */
  const minutes = (seconds) => (seconds ? String(Math.round(seconds / 0.6) / 100) : '');
  /** @param {number | undefined} seconds */
  const bound = (seconds) => (seconds === incident?.duration_s ? '' : minutes(seconds));
  const selected = area.trains.get(desk.train);
  const text = {
    kind: incident?.kind ?? (selected ? 'TRAIN_HELD' : 'LINE_BLOCKED'),
    station: incident?.station ?? desk.station,
    to: incident?.to_station ?? '',
    track: incident?.track ?? '',
    train: incident?.train ?? selected?.number ?? '',
    speed: String(incident?.speed_kmh || ''),
    start: incident?.start ? area.clock.hms(incident.start) : '',
    likely: minutes(incident?.duration_s),
    shortest: bound(incident?.shortest_s),
    longest: bound(incident?.longest_s),
    cause: incident?.cause ?? '',
    note: incident?.note ?? '',
  };
  draft = { revises: incident, lines: incident?.lines ?? [], text };
  refresh(() => element('incident-kind', HTMLElement).focus());
}

/**
 * The choices that a draft leaves open, and those in effect among them.
 * @param {Area} area
 * @param {Draft} draft
 */
function choices(area, { text, lines: ticked, revises }) {
  const { network } = area;
  /** @type {(codes: string[]) => Options} */
  const named = (codes) => [...new Set(codes)].map((code) => [code, network.fullName(code)]);
  const train = area.findTrain(text.train.trim());
  const ahead = train?.calls.slice(revises ? 0 : Math.max(0, nextCall(train))) ?? [];
  /** @type {Options} */
  const stations =
    text.kind === 'TRAIN_HELD'
      ? [['', 'Where it is now'], ...named(ahead.map(({ station }) => station))]
      : named([...network.stations.keys()]);
  const station = among(text.station, stations);
  const neighbours = named(network.neighbours(station));
  const to = among(text.to, neighbours);
  /** @type {Options} */
  const tracks = (network.stations.get(station)?.tracks ?? []).map(({ name }) => [name, name]);
  const all = network.lines(station, to);
  const known = all.filter(({ name }) => ticked.includes(name));
  const lines = (known.length > 0 ? known : all.filter(({ normal }) => normal)).map(({ name }) => name);
  return { stations, station, neighbours, to, tracks, track: among(text.track, tracks), all, lines };
}

/**
 * @param {Area} area
 * @param {Draft} draft
 * @returns {Partial<Incident>}
 */
function drafted(area, draft) {
  const { text, revises } = draft;
  const { station, to, track, lines } = choices(area, draft);
  const kind = /** @type {IncidentKind} */ (text.kind);
  /** @param {string} minutes */
  const seconds = (minutes) => (text.likely ? Math.round(60 * Number(minutes)) : 0);
  // A revised start is read near the old one, which may be days ago.
  const near = revises?.start ? area.clock.seconds(revises.start) : (area.now ?? 43_200);
  const place = {
    LINE_BLOCKED: { to_station: to, lines },
    SPEED_RESTRICTION: { to_station: to, lines, speed_kmh: Number(text.speed) },
    TRACK_BLOCKED: { track },
    TRAIN_HELD: { train: text.train.trim() },
  }[kind];
  return {
    id: revises?.id,
    kind,
    station,
    ...place,
    start: text.start ? area.clock.stamp(area.clock.read(text.start, near)) : undefined,
    duration_s: seconds(text.likely),
    shortest_s: seconds(text.shortest),
    longest_s: seconds(text.longest),
    cause: text.cause.trim(),
    note: text.note,
  };
}

/**
 * @param {Area} area
 * @param {Draft} sent
 */
function send(area, sent) {
  return act('Not reported', async () => {
    const { cleared, description } = await call('ReportIncident', drafted(area, sent));
    draft = undefined;
    notify(cleared ? 'By those times, the incident is already over.' : `Reported: ${description}.`);
  });
}

/**
 * Nothing, unless an incident is being edited.
 * @param {Area} area
 */
export function incidentForm(area) {
  const open = draft;
  if (!open) return undefined;
  const { text, revises } = open;
  const { stations, station, neighbours, to, tracks, track, all, lines } = choices(area, open);
  /** @type {(name: keyof Draft['text']) => (value: string) => void} */
  const set = (name) => (value) => {
    text[name] = value;
    // Lines keep their names from section to section, but not their direction.
    if (name === 'station' || name === 'to') open.lines = [];
  };
  /** @param {string} name */
  const toggle = (name) => {
    open.lines = lines.includes(name) ? lines.filter((other) => other !== name) : [...lines, name];
    refresh();
  };
  const isOnSection = text.kind === 'LINE_BLOCKED' || text.kind === 'SPEED_RESTRICTION';
  const cause = text.cause.trim();
  const minutes = { type: 'number', min: 0.01, max: 43_200, step: 'any' };
  return h(
    'section',
    {},
    h('h2', {}, revises ? 'Revise the incident' : 'Report an incident'),
    form(
      'Incident',
      () => send(area, open),
      selectField('What', text.kind, KINDS, set('kind'), { id: 'incident-kind', class: 'wide' }),
      text.kind === 'TRAIN_HELD' &&
        field('Train', text.train, set('train'), { required: true, list: 'numbers' }),
      selectField(isOnSection ? 'From' : 'At', station, stations, set('station')),
      isOnSection && selectField('To', to, neighbours, set('to'), { required: true }),
      isOnSection &&
        h(
          'fieldset.wide',
          {},
          h('legend', {}, 'Lines'),
          all.map(({ name }) =>
            h(
              'label',
              { key: name },
              h('input', { type: 'checkbox', checked: lines.includes(name), onchange: () => toggle(name) }),
              name,
            ),
          ),
        ),
      text.kind === 'TRACK_BLOCKED' && selectField('Track', track, tracks, set('track')),
      text.kind === 'SPEED_RESTRICTION' &&
        field('Speed, km/h', text.speed, set('speed'), {
          type: 'number',
          min: 1,
          max: 1000,
          required: true,
          class: 'wide',
        }),
      field('Cause', text.cause, set('cause'), {
        class: 'wide',
        list: 'causes',
        maxlength: 60,
        placeholder: 'if known',
      }),
      h(
        'datalist',
        { id: 'causes' },
        CAUSES.map((value) => h('option', { value })),
      ),
      field('Start', text.start, set('start'), { ...TIME_OF_DAY, placeholder: 'now' }),
      field('Likely minutes from start', text.likely, set('likely'), {
        ...minutes,
        placeholder: cause ? 'going by the cause' : 'until cleared',
      }),
      cause &&
        !text.likely &&
        h(
          'p.hint.wide',
          {},
          'It lasts until it is cleared. The forecast goes by how long incidents of this cause have lasted',
          CAUSES.includes(cause.toLowerCase())
            ? '.'
            : ' or, if the railway has no figures for it, those of other causes.',
        ),
      text.likely &&
        field('At least, minutes', text.shortest, set('shortest'), {
          ...minutes,
          max: text.likely,
          placeholder: text.likely,
        }),
      text.likely &&
        field('At most, minutes', text.longest, set('longest'), {
          ...minutes,
          min: text.likely,
          placeholder: text.likely,
        }),
      field('Note', text.note, set('note'), { class: 'wide', maxlength: 500 }),
      h(
        'div.actions',
        {},
        submitButton(revises ? 'Save' : 'Report'),
        button('Cancel', () => (draft = undefined)),
      ),
    ),
  );
}
