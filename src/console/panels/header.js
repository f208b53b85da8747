// The top of the page: the clock, the health of the feed, the gravest alert, and the search.

import { change, desk, notify } from '../desk.js';
import { element, h } from '../dom.js';
import { openStation, openTab, openTrain } from '../navigation.js';
import { ailment, BROKER, feedFault, isCutOff } from '../sources.js';
import { isDark, toggleTheme } from '../theme.js';
import { count, figure, sentence, span } from '../words.js';
import { acknowledgeButton, openAlerts, severityTag } from './alerts.js';
import { button, form } from './controls.js';
import { showHelp } from './dialogs.js';
import { toggleHandover } from './handover.js';

/** @import { Area } from '../area.js' */
/** @import { View } from '../dom.js' */
/** @import { Railway } from '../messages.js' */

/**
 * The feed's health in a word, which is "Live" or "Replay" only if the picture can be trusted.
 * @param {Area | undefined} area
 */
function health(area) {
  if (!area || desk.link !== 'open') return { word: 'No connection', tone: 'bad', sign: '✕' };
  const { feed, replay } = area.state;
  if (isCutOff(area.state)) return { word: 'Feed fault', tone: 'bad', sign: '✕' };
  if (feed.stale) return { word: 'Feed stale', tone: 'warn', sign: '!' };
  if (area.now === undefined) return { word: 'No reports yet', tone: 'warn', sign: '○' };
  return replay ? { word: 'Replay', tone: 'info', sign: '▶' } : { word: 'Live', tone: 'good', sign: '●' };
}

/** @param {Area | undefined} area */
export function title(area) {
  const { word, tone } = health(area);
  const raised = area?.state.alerts.filter(({ status }) => status === 'RAISED').length ?? 0;
  const parts = [(tone === 'bad' || tone === 'warn') && word, area?.railway.name, 'Pointsman'];
  return (raised > 0 ? `(${raised}) ` : '') + parts.filter(Boolean).join(' · ');
}

/**
 * Says across the whole page why the picture is not to be trusted, if it is not.
 * @param {Area | undefined} area
 * @param {number} silentMs How long the daemon has not been heard.
 * @param {string} refused Why it turned the stream away, if it did.
 * @returns {View}
 */
export function banner(area, silentMs, refused) {
  /** @type {(tone: string, heading: string, ...text: View[]) => View} */
  const show = (tone, heading, ...text) => h('p', { class: tone }, h('strong', {}, heading), ' ', text);
  if (desk.link === 'opening') return show('info', 'Connecting…');
  if (desk.link === 'locked') return show('bad', 'Not connected.', 'The daemon needs a token.');
  if (desk.link === 'lost') {
    const picture = area?.now !== undefined && `The picture is frozen at ${area.clock.hms(area.now)}. `;
    // The age is hidden from screen readers, which would read the banner out at each change.
    const age = h('span', { 'aria-hidden': true }, ` Nothing heard for ${span(silentMs / 1000)}.`);
    return show(
      'bad',
      'Connection lost.',
      refused && `${sentence(refused)} `,
      picture,
      'Reconnecting by itself.',
      age,
    );
  }
  if (!area) return undefined;
  const fault = feedFault(area.state);
  if (fault) {
    const why = sentence(fault.text);
    if (!fault.source) return show('bad', 'The daemon cannot take reports.', why);
    if (fault.source.name === BROKER) return show('bad', 'The daemon cannot use its broker.', why);
    const heading = `The source ${fault.source.name} is failing.`;
    const others = fault.reporting.map(({ name }) => name).join(', ');
    if (!others) return show('bad', heading, why, ' No other source is reporting.');
    return show('warn', heading, why, ` Reports still come from ${others}.`);
  }
  const { stale, latest } = area.state.feed;
  if (!stale) return undefined;
  const silence = latest ? `No report since ${area.clock.hms(latest)}.` : 'No report has come.';
  return show('warn', 'The feed is stale.', silence, ' Do not rely on the forecast or the plans.');
}

/**
 * Names the sources that are not well, the failing ones first. Alerts has them all.
 * @param {Area} area
 */
function ailingSources({ state: { sources = [] } }) {
  const ailing = sources.filter(ailment).sort((a, b) => ailment(a).localeCompare(ailment(b)));
  if (desk.link !== 'open' || ailing.length === 0) return undefined;
  const isFailing = Boolean(ailing[0].fault);
  const text = ailing.map((source) => `${source.name} ${ailment(source)}`).join(', ');
  const showSources = () => change({ tab: 'alerts' }, () => element('feed', HTMLElement).scrollIntoView());
  return button(`${isFailing ? '✕' : '!'} ${text}`, showSources, {
    id: 'sources',
    class: `tag ${isFailing ? 'bad' : 'warn'}`,
    title: `Sources: ${text}`,
  });
}

/**
 * How far out the forecast has lately been.
 * @param {Area} area
 */
function forecastScore({ state: { accuracy } }) {
  if (!accuracy?.cases) return undefined;
  const { cases, mean_error_s, baseline_error_s, inside_interval, learned_from } = accuracy;
  const sentences = [
    `The mean error of ${count(cases, 'forecast')} made 10 to 40 min ahead, over about the last day.`,
    'Below it is that of assuming that each delay stays as it is.',
    inside_interval !== undefined &&
      `${figure(100 * inside_interval)}% of outcomes were within the 80% interval.`,
    learned_from && sentence(`learned from ${learned_from}`),
  ];
  return h(
    'span.score',
    { id: 'accuracy', title: sentences.filter(Boolean).join(' ') },
    h('span', {}, `Forecast: out by ${figure(mean_error_s)} s `),
    h('span', {}, `(delay stays: ${figure(baseline_error_s)} s)`),
  );
}

/** @type {{ railway: Railway, size: number, lists: View } | undefined} */
let suggestions;

/**
 * Hundreds of options that seldom change, so they are described only then.
 * @param {Area} area
 */
function suggestionLists(area) {
  if (suggestions?.railway !== area.railway || suggestions.size !== area.trains.size) {
    const trains = [...area.trains.values()];
    const numbers = [...new Set(trains.flatMap(({ number, other_numbers }) => [number, ...other_numbers]))];
    const names = area.railway.stations.map(({ code }) => area.network.fullName(code));
    /** @type {(id: string, values: string[]) => View} */
    const list = (id, values) =>
      h(
        'datalist',
        { id },
        values.map((value) => h('option', { value })),
      );
    suggestions = {
      railway: area.railway,
      size: area.trains.size,
      lists: [list('numbers', numbers), list('station-names', names), list('places', [...numbers, ...names])],
    };
  }
  return suggestions.lists;
}

/** @param {Area} area */
function search(area) {
  const input = element('search', HTMLInputElement);
  // An input method may give full-width digits.
  const texts = [input.value.trim(), input.value.trim().normalize('NFKC')];
  const train = texts.map((text) => area.findTrain(text)).find(Boolean);
  const station = texts.map((text) => text && area.network.findStation(text)).find(Boolean);
  if (train) openTrain(area, train);
  else if (station) openStation(area, station.code);
  else return texts[0] && notify(`There is no train or station “${texts[0]}”.`);
  input.value = '';
  return input.blur();
}

/** @param {Area} area */
export function header(area) {
  const { railway, clock, now } = area;
  const { word, tone, sign } = health(area);
  const alert = openAlerts(area).find(({ status }) => status === 'RAISED');
  return [
    h('h1', {}, railway.name),
    h('time.clock', { id: 'clock' }, now === undefined ? '--:--:--' : clock.hms(now)),
    h('span.day', {}, h('span', {}, clock.date(now ?? 43_200)), h('span', {}, railway.timezone)),
    h('span.tag', { id: 'health', class: tone }, `${sign} ${word}`),
    ailingSources(area),
    // An alert needs the room.
    !alert && forecastScore(area),
    h(
      'div.headline',
      { 'aria-live': 'polite' },
      alert && [
        severityTag(alert),
        button(alert.text, () => openTab('alerts'), { class: 'plain', title: alert.text }),
        acknowledgeButton(alert),
      ],
    ),
    form(
      'Search',
      () => search(area),
      h('input', {
        id: 'search',
        type: 'search',
        list: 'places',
        placeholder: 'Find train or station',
        'aria-label': 'Train or station',
      }),
    ),
    suggestionLists(area),
    button('Hand over', () => toggleHandover(area), {
      title: 'Instructions to pass on, and the shift log (H)',
    }),
    button(isDark() ? 'Light' : 'Dark', toggleTheme, { title: 'Change the theme (D)' }),
    button('?', showHelp, { 'aria-label': 'Keys and settings', title: 'Keys and settings (?)' }),
  ];
}
