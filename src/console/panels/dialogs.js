// The two dialogs: the token, and the keys and settings.

import { hasToken, useToken } from '../api.js';
import { desk, signature } from '../desk.js';
import { element, h, render } from '../dom.js';
import { refresh } from '../frame.js';
import { button, field, form } from './controls.js';

const KEYS = [
  ['/', 'Find a train or a station'],
  ['1 to 9', 'Preview that plan'],
  ['P W I A T', 'Plans, What if, Incidents, Alerts, Train'],
  ['H', 'Hand over: instructions, and the shift log'],
  ['L', 'Track diagram: as a strip, enlarged, closed'],
  ['← →', 'Earlier, later (or drag)'],
  ['↑ ↓', 'Along the corridor, with the diagram focused'],
  ['+ −', 'Zoom time (or the wheel)'],
  ['] [', 'Zoom distance (or Shift and the wheel)'],
  ['N', 'Follow the clock'],
  ['0', 'The usual view'],
  ['K', 'Play or pause a replay'],
  ['D', 'Dark or light'],
  ['Esc', 'Close the notice, the handover, the train, the tracks, the preview'],
];

const help = element('help', HTMLDialogElement);
const signIn = element('sign-in', HTMLDialogElement);
let token = '';

// Without a token there is nothing behind the dialog to go back to.
signIn.addEventListener('cancel', (event) => desk.link === 'locked' && event.preventDefault());

export function showHelp() {
  refresh(() => help.showModal());
}

export function askForToken() {
  help.close();
  refresh(() => signIn.showModal());
}

function submitToken() {
  useToken(token.trim());
  token = '';
  signIn.close();
}

export function renderDialogs() {
  render(help, [
    h(
      'div.heading',
      {},
      h('h2', {}, 'Keys'),
      button('Close', () => help.close()),
    ),
    h(
      'dl.keys',
      {},
      KEYS.map(([keys, action]) => [h('dt', {}, h('kbd', {}, keys)), h('dd', {}, action)]),
    ),
    hasToken()
      ? button('Use another token…', askForToken)
      : field('Your name, recorded with your decisions', signature.get(), signature.set, { maxlength: 60 }),
  ]);
  render(signIn, [
    h('h2', {}, 'This daemon needs a token'),
    desk.link === 'locked' && hasToken() && h('p.bad', {}, 'That token was refused.'),
    form(
      'Token',
      submitToken,
      // A header cannot carry anything but ASCII.
      field('Token', token, (text) => (token = text), {
        type: 'password',
        class: 'wide',
        required: true,
        pattern: '[ -~]+',
      }),
      h(
        'div.actions',
        {},
        h('button.primary', { type: 'submit' }, 'Connect'),
        h('span.hint', {}, 'It is kept until this tab is closed.'),
      ),
    ),
  ]);
}
