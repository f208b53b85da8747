// One train: its times, its load, and why it is late.

import { change, desk } from '../desk.js';
import { h } from '../dom.js';
import { Explainer } from '../explanations.js';
import { openStation, openTab } from '../navigation.js';
import { classLook } from '../theme.js';
import { trainTags } from '../train-tags.js';
import { delayAt, nextCall, nextWorking, presentDelay, runsOn, served, workings } from '../trains.js';
import { count, delayMark, figure, lateness } from '../words.js';
import { addTrainForm, startAddingTrain } from './add-train-form.js';
import { changeForm, startChange } from './change-form.js';
import { button, command, row, table, trainLink } from './controls.js';
import { editIncident } from './incident-form.js';
import { addressSelectedTrain } from './measure-form.js';

/** @import { Area } from '../area.js' */
/** @import { Cause, Train } from '../messages.js' */

/** So many past calls stay in view. More would push what is to come out of it. */
const PAST_CALLS = 4;

const explainer = new Explainer();
let showsAllCalls = false;

/**
 * @param {Area} area
 * @param {Train} train
 */
function whereabouts({ network, clock }, train) {
  const calls = served(train);
  if (calls.length === 0) return 'Cancelled.';
  const [index, late] = [nextCall(train), lateness(presentDelay(train))];
  if (index < 0) return `Finished its run, ${late}.`;
  const call = train.calls[index];
  const name = network.fullName(call.station);
  if (train.events_done > 2 * index) return `Last reported at ${name}, ${late}.`;
  if (!runsOn(train, index - 1))
    return `Leaves ${name} at ${clock.hm(call.departure_s)}, ${lateness(delayAt(train, 2 * index + 1))}.`;
  return `Due at ${name} at ${clock.hm(call.arrival_s)}, ${late}.`;
}

/**
 * Where a train that is turned short on both sides is broken, and what each of its vehicles forms.
 * @param {Area} area
 * @param {Train} train
 */
function vehicles(area, train) {
  const parts = workings(train);
  /** @param {number} index */
  const name = (index) => area.network.name(train.calls[index].station);
  return parts.map(({ first, last }, part) => {
    const next = nextWorking(train, last);
    const isLast = part === parts.length - 1;
    const sentences = [
      !isLast && `It ends short at ${name(last)}. `,
      part > 0 && `Another vehicle works it on from ${name(first)}. `,
      next && [
        `${part > 0 ? 'That one' : 'Its vehicle'} ${isLast ? 'goes on' : 'turns back'} as `,
        trainLink(area, next.number),
        next.isInferred && ' (inferred: the timetable does not say)',
        '.',
      ],
    ];
    return sentences.some(Boolean) && h('p.muted.vehicle', {}, sentences);
  });
}

/**
 * @param {Area} area
 * @param {Train} train
 * @param {Cause[]} causes
 */
function whyLate(area, train, causes) {
  return (
    causes.length > 0 &&
    h(
      'section',
      {},
      h(
        'h3',
        {},
        presentDelay(train) < 60 && nextCall(train) >= 0 ? 'Why it will be late' : 'Why it is late',
      ),
      h(
        'ol.causes',
        { 'aria-label': 'Causes' },
        causes.map(({ train: number, text }) =>
          h(
            'li',
            {},
            number !== train.number && text.startsWith(number)
              ? [trainLink(area, number), text.slice(number.length)]
              : text,
          ),
        ),
      ),
    )
  );
}

/**
 * @param {Area} area
 * @param {Train} train
 * @param {number} index
 * @param {number | undefined} load
 */
function callRow(area, train, index, load) {
  const { clock, network } = area;
  const call = train.calls[index];
  // A train is timed by its departures, but by its arrival where it ends.
  const isLast = !call.cancelled && !runsOn(train, index);
  const event = 2 * index + (isLast ? 0 : 1);
  const [planned, time] = isLast
    ? [call.planned_arrival_s, call.arrival_s]
    : [call.planned_departure_s, call.departure_s];
  const isDone = event < train.events_done;
  const { capacity, no_passengers } = network.trainClass(train.class);
  const share = (load ?? 0) / capacity;
  const hasInterval = !isDone && !call.cancelled && call.sooner_s + call.later_s >= 60;
  const notes = [
    !isDone &&
      !call.cancelled &&
      call.stops &&
      !isLast &&
      time - call.arrival_s >= 120 &&
      `arrives ${clock.hm(call.arrival_s)}`,
    call.hold_until_s !== undefined && 'held',
    call.forms && `turns back as ${call.forms}`,
    call.run > 0 && !call.cancelled && !runsOn(train, index - 1) && 'starts again',
    hasInterval && `${clock.hm(time - call.sooner_s)}–${clock.hm(time + call.later_s)}`,
  ].filter(Boolean);
  return row(
    [
      button(network.fullName(call.station), () => openStation(area, call.station), {
        class: 'plain',
        title: 'Show its tracks',
      }),
      !call.stops && h('span.muted', {}, ' pass'),
    ],
    [
      call.track,
      clock.hm(planned),
      call.cancelled
        ? 'cancelled'
        : [
            h(
              'span',
              { title: `Arrival ${clock.hms(call.arrival_s)}, departure ${clock.hms(call.departure_s)}` },
              isDone && '✓ ',
              clock.hms(time),
            ),
            notes.map((note) => h('div.hint', {}, note)),
          ],
      !call.cancelled && h('span.warn', {}, delayMark(delayAt(train, event))),
      !no_passengers &&
        load !== undefined &&
        !isLast &&
        !call.cancelled &&
        h(
          'span.load',
          {
            class: share > 1 && 'over',
            title: count(load, 'passenger'),
            style: { '--share': `${Math.min(100, 100 * share)}%` },
          },
          `${figure(100 * share)}%`,
        ),
    ],
    {
      'data-call': index,
      class: [isDone && 'done', call.cancelled && 'cancelled', index === nextCall(train) && 'next']
        .filter(Boolean)
        .join(' '),
    },
  );
}

/** @param {Area} area */
export function trainPanel(area) {
  const train = area.trains.get(desk.train);
  const addButton = command('Add a train…', startAddingTrain);
  const adding = addTrainForm(area);
  if (!train) {
    return h(
      'div.scroll',
      {},
      adding ??
        h(
          'section',
          {},
          h('h2', {}, 'No train is selected'),
          h('p.muted', {}, 'Click one on the diagram, or press / and type its number.'),
          h('div.actions', {}, addButton),
        ),
    );
  }
  const detail = explainer.explain(train, '');
  const trainClass = area.network.trainClass(train.class);
  const hasPassengers = !trainClass.no_passengers;
  const { colour, shape } = classLook(trainClass);
  const [from, to] = [0, -1].map((end) => area.network.name(train.calls.at(end)?.station ?? ''));
  const changing = changeForm(area, train);
  const isOver = nextCall(train) < 0;
  const folded = showsAllCalls ? 0 : Math.max(0, nextCall(train) - PAST_CALLS);
  return [
    h(
      'div.scroll',
      { key: desk.train },
      adding,
      h(
        'section',
        {},
        h(
          'div.heading',
          {},
          h(
            'h2',
            {},
            h('span', { style: { color: colour }, 'aria-hidden': true }, `${shape} `),
            train.number,
            h('span.muted', {}, ` ${train.class}, ${from} → ${to}`),
          ),
          button('Close', () => change({ train: '', tab: 'plans' }), { class: 'plain' }),
        ),
        trainTags(area.network, train),
        h('p', { id: 'whereabouts' }, whereabouts(area, train)),
        vehicles(area, train),
      ),
      changing,
      whyLate(area, train, detail?.causes ?? []),
      h(
        'section',
        {},
        folded > 0 &&
          button(`Show ${count(folded, 'earlier call')}`, () => (showsAllCalls = true), { class: 'link' }),
        table(
          'Times',
          ['Station', 'Track', 'Planned', 'Time', 'Late', hasPassengers && 'Load'],
          train.calls.map((_, index) => index >= folded && callRow(area, train, index, detail?.loads[index])),
        ),
        h(
          'p.hint',
          {},
          'Times are departures, but where it ends. ✓ has happened; the rest is forecast, ' +
            'with its 80% interval where that is a minute or more.',
          hasPassengers && ' Loads are the usual ones.',
        ),
      ),
    ),
    !adding &&
      !changing &&
      h(
        'footer',
        {},
        h(
          'div.actions',
          {},
          button(
            'Try a measure…',
            () => {
              addressSelectedTrain();
              openTab('what-if');
            },
            { disabled: isOver },
          ),
          command(
            'Report it held…',
            () => {
              change({ tab: 'incidents' });
              editIncident(area);
            },
            { disabled: isOver },
          ),
          command('Report a change…', () => startChange(area, train)),
          addButton,
        ),
      ),
  ];
}
