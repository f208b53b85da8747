// An incident as it is being typed, and the message that it comes to.

import { desk } from '../desk.js';
import { incidentTimes, linesOf } from '../incidents.js';
import { nextCall } from '../trains.js';
import { among } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Incident, IncidentKind } from '../messages.js' */
/** @import { Options } from './controls.js' */

/**
 * @typedef {object} Draft
 * @property {Incident} [revises]
 * @property {boolean} [isQueried] It was sent, and held back since it repeats another.
 * @property {string[]} lines If none is ticked, the normal ones are meant.
 * @property {Record<'kind' | 'station' | 'to' | 'track' | 'train' | 'speed' | 'start' | 'likely' | 'shortest'
 *   | 'longest' | 'cause' | 'note', string>} text
 */

/** @param {number | undefined} seconds */
function minutes(seconds) {
  return seconds ? String(Math.round(seconds / 0.6) / 100) : '';
}

/**
 * Starts from an incident to revise, or else from what the dispatcher has selected.
 * @param {Area} area
 * @param {Incident} [incident]
 * @returns {Draft}
 */
export function newDraft(area, incident) {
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
  return { revises: incident, lines: incident?.lines ?? [], text };
}

/**
 * The choices that a draft leaves open, and those in effect among them.
 * @param {Area} area
 * @param {Draft} draft
 */
export function choices(area, { text, lines: ticked, revises }) {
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
export function drafted(area, draft) {
  const { text, revises } = draft;
  const { station, to, track, lines } = choices(area, draft);
  const kind = /** @type {IncidentKind} */ (text.kind);
  /** @param {string} typed */
  const seconds = (typed) => (text.likely ? Math.round(60 * Number(typed)) : 0);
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
 * Turns a second report of an incident into a revision of the first. It ends when the second was to,
 * and frees no line that either has blocked.
 * @param {Area} area
 * @param {Draft} second
 * @param {Incident} first
 */
export function asRevision(area, second, first) {
  const entered = drafted(area, second);
  const firstStart = incidentTimes(area, first).start;
  const secondStart = incidentTimes(area, entered).start;
  const start = Math.min(firstStart, secondStart);
  const hasEstimate = Boolean(entered.duration_s);
  const estimate = hasEstimate ? entered : first;
  const shift = (hasEstimate ? secondStart : firstStart) - start;
  /** @param {number | undefined} seconds */
  const fromStart = (seconds) => (seconds ? Math.round(seconds + shift) : 0);
  return newDraft(area, {
    ...first,
    start: area.clock.stamp(start),
    duration_s: fromStart(estimate.duration_s),
    shortest_s: fromStart(estimate.shortest_s),
    longest_s: fromStart(estimate.longest_s),
    lines: [...new Set([...linesOf(area, first), ...linesOf(area, entered)])],
    speed_kmh: entered.speed_kmh ?? first.speed_kmh,
    cause: entered.cause || first.cause,
    note: entered.note || first.note,
  });
}
