// The instructions in force for one station or train, to copy or to print.

import { desk, notify } from '../desk.js';
import { element, h } from '../dom.js';
import { bookVersion } from '../instructions.js';
import { Lookup } from '../lookup.js';
import { sentence } from '../words.js';
import { button, command, field, selectField } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Options } from './controls.js' */

const sheet = new Lookup('GetInstructions');
/** At most one of them is set. */
let subject = { station: '', train: '' };

/**
 * Starts from the train or the station that the dispatcher has selected.
 * @param {Area} area
 */
export function startSheet(area) {
  const train = area.trains.get(desk.train)?.number ?? '';
  subject = { station: train ? '' : desk.station, train };
  sheet.forget();
}

/** @param {string} text */
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // A page served over plain HTTP from another machine has no clipboard, but may copy a selection.
    getSelection()?.selectAllChildren(element('sheet', HTMLElement));
    if (!document.execCommand('copy')) return notify('Not copied. The text is selected: press Ctrl+C.', true);
  }
  notify('The instructions are copied.');
}

/** @param {Area} area */
export function instructionSheet(area) {
  /** @type {Options} */
  const stations = area.railway.stations.map(({ code }) => [code, area.network.fullName(code)]);
  // An input method may give full-width digits.
  const request = { station: subject.station, train: subject.train.trim().normalize('NFKC') };
  // The sheet has the time in its heading.
  const minute = Math.floor((area.now ?? 0) / 60);
  const { answer, failure } = sheet.get(request, `${minute} ${bookVersion(area.state)}`);
  return [
    h(
      'div.actions',
      {},
      selectField('Station', subject.station, [['', 'All'], ...stations], (station) => {
        subject = { station, train: '' };
      }),
      field('Train', subject.train, (train) => (subject = { station: '', train }), {
        list: 'numbers',
        placeholder: 'All',
      }),
      command('Copy', () => answer && copy(answer.text), { class: 'primary', disabled: !answer }),
      button('Print', () => print(), { disabled: !answer }),
    ),
    h(
      'div.printable',
      { key: 'sheet' },
      failure && h('p.bad', {}, sentence(failure)),
      answer && h('pre', { id: 'sheet' }, answer.text),
    ),
  ];
}
