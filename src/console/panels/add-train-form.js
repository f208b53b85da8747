// The form for a train that is in no timetable.

import { notify } from '../desk.js';
import { element } from '../dom.js';
import { refresh } from '../frame.js';
import { showTrain } from '../navigation.js';
import { refuse, reportChange, reportSection } from './change-report.js';
import { field, selectField } from './controls.js';
import { blankStop, journeyCalls, stopList } from './stop-list.js';

/** @import { Area } from '../area.js' */
/** @import { ChangeEvent } from '../messages.js' */
/** @import { Options } from './controls.js' */
/** @import { Stop } from './stop-list.js' */
/** @typedef {{ number: string, class: string, stops: Stop[], refusal: string }} Draft */

/** The first time is read within 12 hours of this far ahead: from 4 hours ago to 20 hours from now. */
const AHEAD_S = 8 * 3600;
const NOON_S = 12 * 3600;

/** @type {Draft | undefined} */
let draft;

export function startAddingTrain() {
  draft ??= { number: '', class: '', stops: [blankStop(), blankStop()], refusal: '' };
  refresh(() => element('added-number', HTMLElement).focus());
}

/**
 * @param {Area} area
 * @param {Draft} open
 */
function submit(area, open) {
  // An input method may give full-width digits.
  const number = open.number.trim().normalize('NFKC');
  const { service_date } = area.railway;
  // The daemon would take this for that train's new journey.
  const isTaken = [...area.trains.values()].some(
    (train) => train.service_date === service_date && [train.number, ...train.other_numbers].includes(number),
  );
  if (isTaken) {
    return refuse(open, `There is a train ${number} already. To alter it, select it and report a change.`);
  }
  const near = area.now === undefined ? NOON_S : area.now + AHEAD_S;
  const calls = journeyCalls(area, open.stops, near);
  /** @type {ChangeEvent} */
  const event = { kind: 'JOURNEY', train: number, service_date, class: open.class, calls };
  return reportChange(area, open, event, (train) => {
    draft = undefined;
    showTrain(area, train);
    // The daemon may have moved it to a clear path.
    const [{ station, planned_departure_s: leaves }] = train.calls;
    notify(
      `Recorded: ${train.number} is added, to leave ${area.network.name(station)} at ${area.clock.hms(leaves)}.`,
    );
  });
}

/**
 * Nothing, unless a train is being added.
 * @param {Area} area
 */
export function addTrainForm(area) {
  const open = draft;
  if (!open) return undefined;
  /** @type {Options} */
  const classes = area.railway.classes.map(({ name }) => [name, name]);
  return reportSection(
    'Add a train',
    open,
    { onSubmit: () => submit(area, open), onClose: () => (draft = undefined) },
    field('Number', open.number, (number) => (open.number = number), { id: 'added-number', required: true }),
    selectField(
      'Class',
      open.class,
      [['', 'As most on its route'], ...classes],
      (name) => (open.class = name),
    ),
    stopList(open.stops),
  );
}
