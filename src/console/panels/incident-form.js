// The form for reporting or revising an incident.

import { CAUSES } from '../causes.js';
import { act, notify } from '../desk.js';
import { element, h } from '../dom.js';
import { refresh } from '../frame.js';
import { findRepeated } from '../incidents.js';
import { button, command, field, form, selectField, submitButton, TIME_OF_DAY } from './controls.js';
import { report } from './incident-actions.js';
import { asRevision, choices, drafted, newDraft } from './incident-draft.js';

/** @import { Area } from '../area.js' */
/** @import { Incident, IncidentKind } from '../messages.js' */
/** @import { Draft } from './incident-draft.js' */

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
  draft = newDraft(area, incident);
  refresh(() => element('incident-kind', HTMLElement).focus());
}

/**
 * @param {Area} area
 * @param {Draft} sent
 */
function send(area, sent) {
  return act('Not reported', async () => {
    const { cleared, description } = await report(drafted(area, sent));
    draft = undefined;
    notify(cleared ? 'By those times, the incident is already over.' : `Reported: ${description}.`);
  });
}

/**
 * Sends a draft, unless it is new and repeats an incident that is there already.
 * @param {Area} area
 * @param {Draft} open
 */
function submit(area, open) {
  open.isQueried = !open.revises && findRepeated(area, drafted(area, open)) !== undefined;
  if (!open.isQueried) return send(area, open);
  return refresh(() => document.getElementById('revise-first')?.focus());
}

/**
 * The offer to revise the incident that a draft repeats, once that has been sent.
 * @param {Area} area
 * @param {Draft} open
 */
function repeatOffer(area, open) {
  const first = open.isQueried && findRepeated(area, drafted(area, open));
  if (!first) return undefined;
  const revise = () => {
    draft = asRevision(area, open, first);
    refresh(() => element('incident-likely', HTMLElement).focus());
  };
  return h(
    'div.repeat.wide',
    { role: 'group', 'aria-label': 'Already reported' },
    h('p', {}, h('strong.warn', {}, '! This is reported already. '), first.description),
    h(
      'div.actions',
      {},
      button('Revise the first', revise, { id: 'revise-first', class: 'primary' }),
      command('Report a second', () => send(area, open)),
      button('Cancel', () => (draft = undefined)),
    ),
  );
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
    open.isQueried = false;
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
      () => submit(area, open),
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
        id: 'incident-likely',
        placeholder: cause ? 'going by the cause' : 'not known',
      }),
      cause &&
        !text.likely &&
        h(
          'p.hint.wide',
          {},
          'The forecast goes by how long incidents of this cause have lasted',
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
        'p.hint.wide',
        {},
        revises?.ends_by_itself ? 'Once saved, it no longer ends by itself. ' : '',
        'It lasts until it is cleared. The minutes are an estimate.',
      ),
      repeatOffer(area, open) ??
        h(
          'div.actions',
          {},
          submitButton(revises ? 'Save' : 'Report'),
          button('Cancel', () => (draft = undefined)),
        ),
    ),
  );
}
