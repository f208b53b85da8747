// The controls above the diagram, and its legend.

import { change, desk } from '../desk.js';
import { corridorOf } from '../diagram/paths.js';
import { viewport } from '../diagram/viewport.js';
import { h } from '../dom.js';
import { preview } from '../preview.js';
import { classLook } from '../theme.js';
import { resizeTrackDiagram, trackDiagramSize } from '../track-diagram/size.js';
import { button, select } from './controls.js';

/** @import { Area } from '../area.js' */

const ZOOM = 1.5;

/** @param {Area} area */
export function toolbar(area) {
  const corridor = corridorOf(area);
  if (!corridor) return 'This railway has no sections to draw.';
  const { corridors, classes } = area.railway;
  const [first, last] = [0, -1].map((end) => area.network.name(corridor.stations.at(end) ?? ''));
  const shown = preview();
  const hasTracks = trackDiagramSize() !== 'closed';
  return [
    corridors.length > 1 &&
      select(
        'Corridor',
        corridor.name,
        corridors.map(({ name }) => [name, name]),
        (name) => {
          viewport.showWholeCorridor();
          change({ corridor: name });
        },
      ),
    select(
      'Direction',
      desk.direction,
      [
        ['both', 'Both ways'],
        ['down', `↓ To ${last}`],
        ['up', `↑ To ${first}`],
      ],
      (direction) => change({ direction: /** @type {typeof desk.direction} */ (direction) }),
      { class: 'time-distance' },
    ),
    h(
      'div.classes',
      { role: 'group', 'aria-label': 'Classes shown' },
      classes.map(({ name }) => {
        const { colour, shape } = classLook(area.network.trainClass(name));
        return button(
          [h('span', { style: { color: colour }, 'aria-hidden': true }, `${shape} `), name],
          () => desk.hiddenClasses.delete(name) || desk.hiddenClasses.add(name),
          { class: 'plain', 'aria-pressed': !desk.hiddenClasses.has(name), title: 'Show or hide this class' },
        );
      }),
    ),
    shown
      ? h('span.previewing', { id: 'previewing' }, `Previewing ${shown.title}`)
      : h(
          'label.check.time-distance',
          {},
          h('input', {
            type: 'checkbox',
            checked: desk.showsPlanned,
            onchange: () => change({ showsPlanned: !desk.showsPlanned }),
          }),
          'Planned paths',
        ),
    h(
      'div.group',
      {},
      button('Tracks', () => resizeTrackDiagram(hasTracks ? 'closed' : 'strip'), {
        'aria-pressed': hasTracks,
        title: 'Show or hide the track diagram (L)',
      }),
    ),
    h(
      'div.group.time-distance',
      {},
      button('−', () => viewport.zoomTime(1 / ZOOM), { 'aria-label': 'Zoom out' }),
      button('+', () => viewport.zoomTime(ZOOM), { 'aria-label': 'Zoom in' }),
      button('Now', () => viewport.follow(), {
        'aria-pressed': viewport.isFollowing,
        title: 'Follow the clock (N)',
      }),
    ),
  ];
}

/** @param {Area} area */
export function legend(area) {
  const entries = trackDiagramSize() === 'full' ? trackDiagramLegend(area) : diagramLegend(area);
  return entries.map(([kind, text]) => h('li', {}, h('span.sample', { class: kind }), text));
}

/** @param {Area} area */
function trackDiagramLegend({ network }) {
  return [
    ['platform', 'Platform'],
    ...(network.hasSignals ? [['signal', 'Signal']] : []),
    ['route', 'Route set by an instruction'],
    ['due', 'Not yet issued'],
    ['bar', 'Hold'],
    ['blocked', 'Blocked'],
  ];
}

/** @param {Area} area */
function diagramLegend({ railway, network }) {
  const lines = preview()
    ? [
        ['actual', 'Actual, and with the plan'],
        ['replaced', 'Without it'],
        ['forecast', 'Unchanged'],
        ['measure', 'Instruction'],
      ]
    : [
        ['planned', 'Planned'],
        ['actual', 'Actual'],
        ['forecast', 'Forecast'],
        ['slack', 'Low slack'],
        ['hold', 'Hold'],
      ];
  if (railway.classes.some(({ no_passengers }) => no_passengers))
    lines.push(['no-passengers', 'No passengers']);
  if (network.hasSignals && desk.train) lines.push(['stairway', 'Blocking time']);
  return [
    ...lines,
    ['conflict', 'Conflict'],
    ['cancelled', 'Cancelled'],
    ['standing', 'Standing instruction'],
    ['incident', 'Incident'],
  ];
}

/** @param {Area} area */
export function occupationHeading({ network }) {
  const shown = preview();
  return [
    h('h2', {}, `Tracks at ${network.fullName(desk.station)}${shown ? `, with ${shown.title}` : ''}`),
    button('Close', () => change({ station: '' }), { class: 'plain', 'aria-label': 'Close the tracks' }),
  ];
}
