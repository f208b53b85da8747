// Buttons and fields. Each repaints the page after its handler, so handlers only change state.

import { canAct } from '../desk.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { openTrain } from '../navigation.js';

/** @import { Area } from '../area.js' */
/** @import { Props, View } from '../dom.js' */
/** @typedef {[value: string, text: string][]} Options */

/**
 * @param {View} label
 * @param {() => unknown} onClick
 * @param {Props} [props]
 */
export function button(label, onClick, props = {}) {
  const onclick = () => {
    onClick();
    refresh();
  };
  return h('button', { type: 'button', ...props, onclick }, label);
}

/**
 * A button that asks something of the daemon.
 * @param {View} label
 * @param {() => unknown} onClick
 * @param {Props} [props]
 */
export function command(label, onClick, props = {}) {
  return button(label, onClick, { ...props, disabled: !canAct() || Boolean(props.disabled) });
}

/** @param {string} label */
export function submitButton(label) {
  return h('button.primary', { type: 'submit', disabled: !canAct() }, label);
}

/**
 * @param {string} name
 * @param {() => unknown} onSubmit Called only once the fields are valid.
 * @param {View[]} children
 */
export function form(name, onSubmit, ...children) {
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    onSubmit();
    refresh();
  };
  return h('form', { 'aria-label': name, autocomplete: 'off', onsubmit }, children);
}

/** @type {(set: (value: string) => void) => Props['oninput']} */
const passTo =
  (set) =>
  ({ target }) => {
    set(target.value);
    refresh();
  };

/**
 * @param {string} label
 * @param {string} value
 * @param {(value: string) => void} set
 * @param {Props} [props]
 */
export function field(label, value, set, props = {}) {
  const { class: kind, ...rest } = props;
  return h(
    'label.field',
    { class: kind },
    h('span', {}, label),
    h('input', { ...rest, value, oninput: passTo(set) }),
  );
}

/**
 * A field with no caption of its own, as in a table.
 * @type {typeof field}
 */
export function input(label, value, set, props = {}) {
  return h('input', { 'aria-label': label, ...props, value, oninput: passTo(set) });
}

/** For a time of day. The browser's own time field would follow its locale, and might ask for AM or PM. */
export const TIME_OF_DAY = { pattern: '([01]?\\d|2[0-3]):[0-5]\\d(:[0-5]\\d)?', title: 'HH:MM or HH:MM:SS' };

/**
 * @param {string} label
 * @param {string} value
 * @param {Options | Record<string, Options>} options In a list, or in groups by their headings.
 * @param {(value: string) => void} set
 * @param {Props} [props]
 */
export function select(label, value, options, set, props = {}) {
  /** @param {Options} list */
  const listed = (list) => list.map(([key, text]) => h('option', { key, value: key }, text));
  return h(
    'select',
    { 'aria-label': label, ...props, value, oninput: passTo(set) },
    Array.isArray(options)
      ? listed(options)
      : Object.entries(options).map(([heading, list]) => h('optgroup', { label: heading }, listed(list))),
  );
}

/** @type {typeof select} */
export function selectField(label, value, options, set, props = {}) {
  const { class: kind, ...rest } = props;
  return h('label.field', { class: kind }, h('span', {}, label), select(label, value, options, set, rest));
}

/**
 * `value` if it is among the options, and otherwise the first of them.
 * @param {string} value
 * @param {Options} options
 */
export function among(value, options) {
  return options.some(([key]) => key === value) ? value : (options.at(0)?.[0] ?? '');
}

/**
 * A train's number, which opens its panel if the timetable has it.
 * @param {Area} area
 * @param {string} number
 */
export function trainLink(area, number) {
  return button(
    number,
    () => {
      const train = area.findTrain(number);
      if (train) openTrain(area, train);
    },
    { class: 'link' },
  );
}

/**
 * @param {string} name
 * @param {View[]} headings
 * @param {View} rows
 */
export function table(name, headings, rows) {
  return h(
    'table',
    { 'aria-label': name },
    h(
      'thead',
      {},
      h(
        'tr',
        {},
        headings.map((heading) => h('th', { scope: 'col' }, heading)),
      ),
    ),
    h('tbody', {}, rows),
  );
}

/**
 * @param {View} heading
 * @param {View[]} cells
 * @param {Props} [props]
 */
export function row(heading, cells, props = {}) {
  return h(
    'tr',
    props,
    h('th', { scope: 'row' }, heading),
    cells.map((cell) => h('td', {}, cell)),
  );
}
