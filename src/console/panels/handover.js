// The page for handing over, which takes the diagram's place: the instructions, or the shift log.

import { change, desk } from '../desk.js';
import { element, h } from '../dom.js';
import { button } from './controls.js';
import { instructionSheet, startSheet } from './instruction-sheet.js';
import { shiftLog, startLog } from './shift-log.js';

/** @import { Area } from '../area.js' */

/** @type {[typeof desk.handover, string][]} */
const PAGES = [
  ['instructions', 'Instructions'],
  ['log', 'Shift log'],
];

/** @param {Area} area */
export function toggleHandover(area) {
  if (desk.handover) return change({ handover: undefined });
  startSheet(area);
  startLog();
  change({ handover: 'instructions' }, () => element('handover', HTMLElement).focus());
}

/** @param {Area} area */
export function handover(area) {
  if (!desk.handover) return undefined;
  return [
    h(
      'div.heading',
      {},
      h('h2', {}, 'Hand over'),
      h(
        'div.group',
        {},
        PAGES.map(([page, name]) =>
          button(name, () => change({ handover: page }), { 'aria-pressed': desk.handover === page }),
        ),
      ),
      button('Back to the diagram', () => change({ handover: undefined })),
    ),
    desk.handover === 'log' ? shiftLog(area) : instructionSheet(area),
  ];
}
