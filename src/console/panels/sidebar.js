// The side column: the Next list, and the tabs below it.

import { change, desk } from '../desk.js';
import { element, h } from '../dom.js';
import { alertsPanel, openAlerts } from './alerts.js';
import { button } from './controls.js';
import { incidentsPanel } from './incidents.js';
import { nextSection } from './next.js';
import { plansPanel } from './plans.js';
import { trainPanel } from './train.js';
import { whatIfPanel } from './what-if.js';

/** @import { Area } from '../area.js' */
/** @import { Tab } from '../desk.js' */
/** @import { View } from '../dom.js' */

/**
 * @type {{ id: Tab, name: string, panel: (area: Area) => View, tally?: (area: Area) => number,
 *   isUrgent?: (area: Area) => boolean }[]}
 */
const TABS = [
  {
    id: 'plans',
    name: 'Plans',
    panel: plansPanel,
    tally: (area) => area.proposal?.plans.length ?? 0,
    isUrgent: () => true,
  },
  { id: 'what-if', name: 'What if', panel: whatIfPanel, tally: () => desk.trial?.measures.length ?? 0 },
  {
    id: 'incidents',
    name: 'Incidents',
    panel: incidentsPanel,
    tally: (area) => area.state.incidents.length,
    isUrgent: (area) => area.state.incidents.some(({ suspected, overrun }) => suspected || overrun),
  },
  {
    id: 'alerts',
    name: 'Alerts',
    panel: alertsPanel,
    tally: (area) => openAlerts(area).length,
    isUrgent: (area) => area.state.alerts.some(({ status }) => status === 'RAISED'),
  },
  { id: 'train', name: 'Train', panel: trainPanel },
];

/** @param {KeyboardEvent} event */
function stepThroughTabs(event) {
  const step = { ArrowLeft: TABS.length - 1, ArrowRight: 1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const { id } = TABS[(TABS.findIndex((tab) => tab.id === desk.tab) + step) % TABS.length];
  change({ tab: id }, () => element(`tab-${id}`, HTMLElement).focus());
}

/** @param {Area} area */
export function sidebar(area) {
  const { notice } = desk;
  return [
    nextSection(area),
    h(
      'div.tabs',
      { role: 'tablist', onkeydown: stepThroughTabs },
      TABS.map(({ id, name, tally, isUrgent }) => {
        const number = tally?.(area) ?? 0;
        const badge = number > 0 && [
          ' ',
          h('span.badge', { class: isUrgent?.(area) && 'urgent' }, String(number)),
        ];
        return button([name, badge], () => change({ tab: id }), {
          id: `tab-${id}`,
          role: 'tab',
          'aria-selected': desk.tab === id,
          tabindex: desk.tab === id ? 0 : -1,
        });
      }),
    ),
    h(
      'div.panel',
      { key: desk.tab, id: 'panel', role: 'tabpanel', tabindex: -1, 'aria-labelledby': `tab-${desk.tab}` },
      TABS.find(({ id }) => id === desk.tab)?.panel(area),
    ),
    h(
      'div',
      { id: 'notice', role: 'status' },
      notice &&
        h(
          'p',
          { class: notice.isError && 'error' },
          h('span', {}, notice.text),
          button('✕', () => change({ notice: undefined }), { class: 'plain', 'aria-label': 'Dismiss' }),
        ),
    ),
  ];
}
