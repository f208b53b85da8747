// What a dispatcher can do about an incident: report, confirm, extend and clear it.

import { call } from '../api.js';
import { act, notify, signature } from '../desk.js';
import { h } from '../dom.js';
import { incidentTimes } from '../incidents.js';
import { button, command } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { Incident } from '../messages.js' */

/** Names the Clear button that awaits a second press: a slip would free a blocked line. */
let clearing = '';

/**
 * Whatever is entered or revised at the console lasts until it is cleared.
 * @param {Partial<Incident>} incident
 */
export function report(incident) {
  return call('ReportIncident', { ...incident, until_cleared: true, by: signature.get() });
}

/** @param {Incident} incident */
export function confirm(incident) {
  return act('Not confirmed', async () => {
    const { description } = await report(incident);
    notify(`Confirmed: ${description}.`);
  });
}

/**
 * Estimates that it is over so many seconds from now.
 * @param {Area} area
 * @param {Incident} incident
 * @param {number} seconds
 */
export function extend(area, incident, seconds) {
  const { start } = incidentTimes(area, incident);
  const duration_s = Math.round((area.now ?? start) - start + seconds);
  const longest_s = Math.max(incident.longest_s, duration_s);
  return act('Not extended', async () => {
    const { description } = await report({ ...incident, duration_s, shortest_s: duration_s, longest_s });
    notify(`Extended: ${description}.`);
  });
}

/** @param {Incident} incident */
export function clear({ id, suspected }) {
  clearing = '';
  return act('Not cleared', async () => {
    await call('ReportIncident', { id, cleared: true, by: signature.get() });
    notify(suspected ? 'The suspicion is dismissed.' : 'The incident is cleared.');
  });
}

/**
 * Some buttons and then Clear or, once that is pressed, the question that takes their place.
 * @param {Incident} incident
 * @param {'card' | 'prompt'} place
 * @param {View[]} others
 * @returns {View}
 */
export function withClear(incident, place, others) {
  const name = `${place} ${incident.id}`;
  if (clearing !== name) return [...others, command('Clear', () => (clearing = name))];
  return [
    h('span', {}, 'Is it over?'),
    command('Yes, clear it', () => clear(incident), { class: 'primary', key: 'yes' }),
    button('No', () => (clearing = ''), { key: 'no' }),
  ];
}
