// The incidents in force, and the trains that no timetable knows.

import { call } from '../api.js';
import { act, notify } from '../desk.js';
import { incidentTimes } from '../diagram/marks.js';
import { h } from '../dom.js';
import { goTo } from '../navigation.js';
import { span } from '../words.js';
import { button, command, row, table } from './controls.js';
import { editIncident, incidentForm } from './incident-form.js';

/** @import { Area } from '../area.js' */
/** @import { Incident } from '../messages.js' */

/** The id of the incident whose clearing awaits a second press: a slip would free a blocked line. */
let clearing = '';

/** @param {Incident} incident */
function clear({ id, suspected }) {
  clearing = '';
  return act('Not cleared', async () => {
    await call('ReportIncident', { id, cleared: true });
    notify(suspected ? 'The suspicion is dismissed.' : 'The incident is cleared.');
  });
}

/** @param {Incident} incident */
function confirm(incident) {
  return act('Not confirmed', async () => {
    const { description } = await call('ReportIncident', incident);
    notify(`Confirmed: ${description}.`);
  });
}

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function actions(area, incident) {
  if (clearing === incident.id) {
    return [
      h('span', {}, 'Is it over?'),
      button('No', () => (clearing = '')),
      command('Yes, clear it', () => clear(incident), { class: 'primary', key: 'yes' }),
    ];
  }
  const revise = command('Revise', () => editIncident(area, incident));
  return incident.suspected
    ? [
        command('Confirm', () => confirm(incident), { class: 'primary' }),
        revise,
        command('Dismiss', () => clear(incident)),
      ]
    : [revise, command('Clear', () => (clearing = incident.id))];
}

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function card(area, incident) {
  const { duration_s, shortest_s, longest_s, suspected, cause } = incident;
  const { start, end } = incidentTimes(area, incident);
  const range = shortest_s < longest_s ? ` (${span(shortest_s)} to ${span(longest_s)})` : '';
  const estimate = cause && `. Estimated from its cause to last ${span(end - start)}`;
  const length = duration_s > 0 ? `for ${span(duration_s)}${range}` : `until it is cleared${estimate}`;
  return h(
    'li.card',
    { key: incident.id, class: suspected ? 'warning' : 'critical' },
    h(
      'div',
      {},
      suspected && [h('span.tag.warn', {}, '? Suspected'), ' '],
      button(incident.description, () => goTo(area, incident.station, Math.max(start, area.now ?? start)), {
        class: 'plain strong',
        title: 'Show on the diagram',
      }),
    ),
    cause && h('p', {}, `Cause: ${cause}`),
    incident.note && h('p', {}, incident.note),
    h('p.muted', {}, `From ${area.clock.hm(start)}, ${length}`),
    h('div.actions', {}, actions(area, incident)),
  );
}

/** @param {Area} area */
export function incidentsPanel(area) {
  const { incidents, unknown_trains } = area.state;
  const editor = incidentForm(area);
  return [
    h(
      'div.scroll',
      {},
      editor,
      h(
        'section',
        {},
        h('h2', {}, 'Incidents'),
        incidents.length === 0 && h('p.muted', {}, 'None is in force or to come.'),
        h(
          'ul.cards',
          { 'aria-label': 'Incidents' },
          incidents.map((incident) => card(area, incident)),
        ),
      ),
      unknown_trains.length > 0 &&
        h(
          'section',
          {},
          h('h2', {}, 'Trains in no timetable'),
          h('p.muted', {}, 'The forecast and the plans do not allow for them.'),
          table(
            'Unknown trains',
            ['Train', 'Last at', 'When'],
            unknown_trains.map(({ number, station, time }) =>
              row(number, [area.network.fullName(station), area.clock.hm(time)]),
            ),
          ),
        ),
    ),
    !editor &&
      h(
        'footer',
        {},
        h(
          'div.actions',
          {},
          command('Report an incident…', () => editIncident(area), { class: 'primary' }),
        ),
      ),
  ];
}
