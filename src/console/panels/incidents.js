// The incidents in force, and the trains that no timetable knows.

import { h } from '../dom.js';
import { incidentTimes } from '../incidents.js';
import { goTo } from '../navigation.js';
import { span } from '../words.js';
import { button, command, row, table } from './controls.js';
import { clear, confirm, withClear } from './incident-actions.js';
import { editIncident, incidentForm } from './incident-form.js';
import { timeAhead } from './plan-parts.js';

/** @import { Area } from '../area.js' */
/** @import { Incident } from '../messages.js' */

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function actions(area, incident) {
  const revise = command('Revise', () => editIncident(area, incident));
  return incident.suspected
    ? [
        command('Confirm', () => confirm(incident), { class: 'primary' }),
        revise,
        command('Dismiss', () => clear(incident)),
      ]
    : withClear(incident, 'card', [revise]);
}

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function estimate(area, incident) {
  const { duration_s, shortest_s, longest_s, cause } = incident;
  const { start, end } = incidentTimes(area, incident);
  const range = shortest_s < longest_s ? ` (${span(shortest_s)} to ${span(longest_s)})` : '';
  if (duration_s > 0) return `, for ${span(duration_s)}${range}`;
  return cause && `. Estimated from its cause to last ${span(end - start)}`;
}

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function ending(area, { ends_by_itself, overrun, suspected }) {
  if (ends_by_itself) {
    const time = timeAhead(area, area.clock.seconds(ends_by_itself));
    return h('p.warn', {}, `It ends by itself at ${time}, unless it is revised.`);
  }
  if (overrun) return h('p.warn', {}, 'It is past its estimate. Extend it or clear it.');
  return !suspected && h('p.muted', {}, 'It lasts until it is cleared, or a train is seen to get through.');
}

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function card(area, incident) {
  const { suspected, cause, by } = incident;
  const { start } = incidentTimes(area, incident);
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
    h('p.muted', {}, `From ${area.clock.hm(start)}${estimate(area, incident)}.`, by && ` Reported by ${by}.`),
    ending(area, incident),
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
