// The Next list, on top of the side column: the instructions to issue now and in the next 20 minutes.

import { h } from '../dom.js';
import { dueLater, entriesOf, numberOf, timeLeft, URGENT_S } from '../instructions.js';
import { isToneBlocked, isToneOn, toggleTone } from '../tone.js';
import { count, span } from '../words.js';
import { issueButton, lastIssued, undoButton } from './issuing.js';
import { countdown, instruction, timeAhead } from './plan-parts.js';
import { recallList, recalls } from './recalls.js';

/** @import { Area } from '../area.js' */
/** @import { Instruction } from '../messages.js' */

/**
 * @param {Area} area
 * @param {Instruction} entry
 */
function line(area, entry) {
  const { id, measure } = entry;
  const number = numberOf(area.state, id);
  const left = timeLeft(area, measure);
  const urgency = left < 0 ? 'overdue' : left < URGENT_S && 'urgent';
  return h(
    'li',
    { key: id, class: urgency, 'data-instruction': id },
    instruction(area, measure, false),
    countdown(area, measure.deadline),
    issueButton(entry, 'Issued', `Issued: instruction ${number}`),
  );
}

/**
 * @param {Area} area
 * @param {string} name
 * @param {Instruction[]} entries
 */
function list(area, name, entries) {
  return h(
    'ol.measures',
    { 'aria-label': name },
    entries.map((entry) => line(area, entry)),
  );
}

/**
 * @param {Area} area
 * @param {Instruction | undefined} first The soonest of those that are due later.
 */
function lull(area, first) {
  const deadline = first?.measure.deadline;
  if (!first || !deadline) return h('p.lull.muted', {}, 'Nothing is to be issued.');
  const left = timeLeft(area, first.measure);
  const time = timeAhead(area, area.clock.seconds(deadline));
  const when = Number.isFinite(left) ? `${time}, in ${span(left)}` : time;
  return h(
    'p.lull',
    {},
    h('span.muted', {}, `Nothing within 20 minutes. The next is due at ${when}: `),
    first.measure.text,
  );
}

function toneSwitch() {
  return h(
    'label.check',
    { title: `Sound a tone ${span(URGENT_S)} before an instruction's deadline` },
    isToneBlocked() && h('span.warn', {}, 'Silent until you click the page'),
    h('input', { type: 'checkbox', checked: isToneOn(), onchange: toggleTone }),
    'Tone',
  );
}

/** @param {Area} area */
function undoLine(area) {
  const entry = lastIssued(area);
  if (!entry) return undefined;
  return h(
    'p.last-issued',
    {},
    h('span.muted', { title: entry.measure.text }, `Issued: ${entry.measure.text}`),
    undoButton(entry, numberOf(area.state, entry.id)),
  );
}

/** @param {Area} area */
function offPlan({ state: { deviation_summary, deviations } }) {
  if (!deviation_summary) return undefined;
  return h(
    'details',
    {},
    h('summary.warn', { title: deviation_summary }, deviation_summary),
    h(
      'ul.notes',
      { 'aria-label': 'Deviations' },
      deviations.map((text) => h('li', {}, text)),
    ),
  );
}

/** @param {Area} area */
export function nextSection(area) {
  const withdrawn = recalls(area);
  /** @param {Instruction} entry */
  const needsLine = (entry) => withdrawn.every(({ order }) => order !== entry);
  const next = entriesOf(area.state, area.state.next).filter(needsLine);
  const later = dueLater(area).filter(needsLine);
  const overdue = next.filter(({ measure }) => timeLeft(area, measure) < 0);
  return h(
    'section',
    { id: 'next', 'aria-label': 'Next', tabindex: -1 },
    h(
      'div.heading',
      {},
      h(
        'h2',
        {},
        'Next',
        withdrawn.length > 0 && h('span.warn', {}, ` ${withdrawn.length} withdrawn`),
        next.length > 0 && h('span.muted', {}, ` ${next.length} to issue within 20 min`),
        overdue.length > 0 && h('span.bad', {}, ` ${overdue.length} overdue`),
      ),
      toneSwitch(),
    ),
    recallList(area, withdrawn),
    next.length > 0 ? list(area, 'To issue', next) : withdrawn.length === 0 && lull(area, later.at(0)),
    undoLine(area),
    later.length > 0 &&
      h(
        'details',
        {},
        h('summary', {}, `Later: ${count(later.length, 'instruction')}`),
        list(area, 'Later', later),
      ),
    offPlan(area),
  );
}
