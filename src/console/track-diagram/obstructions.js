// Incidents in the track diagram: the lines and tracks that they close or slow, and the trains that they hold.

import { h } from '../dom.js';
import { incidentCaption, incidentTimes, linesOf } from '../incidents.js';
import { anchorsOf } from './captions.js';
import { centreOf, yOf } from './layout.js';
import { alongLine, alongTrack } from './ways.js';

/** @import { Area } from '../area.js' */
/** @import { Incident } from '../messages.js' */
/** @import { Overlay } from './captions.js' */
/** @import { Label } from './labels.js' */
/** @import { Layout } from './layout.js' */

/** @type {(x: number, y: number) => string} */
const cross = (x, y) => `M${x - 5} ${y - 5}l10 10m0 -10l-10 10`;

/**
 * @param {Area} area
 * @param {Layout} layout
 * @param {Label[]} labels
 * @param {Incident} incident
 */
function drawing(area, layout, labels, incident) {
  const { kind, station, to_station, track, train } = incident;
  if (kind === 'TRAIN_HELD') {
    const label = labels.find(({ place }) =>
      [place.train.number, ...place.train.other_numbers].includes(train),
    );
    const here = label && ('cell' in label.place ? label.place.cell : label.place.section);
    const cell = layout.station(station) ?? here;
    const frame = label && { x: label.left - 3, y: label.y - 10, width: label.width + 6, height: 20 };
    return cell && { cell, shapes: frame && here === cell && h('rect.held', frame) };
  }
  if (kind === 'TRACK_BLOCKED') {
    const cell = layout.station(station);
    const level = cell?.levels.get(track);
    if (!cell || level === undefined) return undefined;
    const mark = cross(centreOf(cell), yOf(cell, level));
    return { cell, shapes: [h('path.band', { d: alongTrack(cell, track) }), h('path.sign', { d: mark })] };
  }
  const cell = layout.leg(station, to_station)?.section;
  if (!cell) return undefined;
  const lines = linesOf(area, incident);
  const shapes = cell.lanes
    .filter(({ name }) => lines.includes(name))
    .map(({ name, level }) => [
      h('path.band', { d: alongLine(cell, name) }),
      kind === 'LINE_BLOCKED' && h('path.sign', { d: cross(centreOf(cell), yOf(cell, level)) }),
    ]);
  return { cell, shapes };
}

/**
 * Those on the corridor, the earliest first. One that is still to begin is dashed.
 * @param {Area} area
 * @param {Layout} layout
 * @param {Label[]} labels
 * @returns {Overlay[]}
 */
export function obstructions(area, layout, labels) {
  /** @param {Incident} incident */
  const startOf = (incident) => incidentTimes(area, incident).start;
  const incidents = area.state.incidents.toSorted((a, b) => startOf(a) - startOf(b));
  return incidents.flatMap((incident) => {
    const drawn = drawing(area, layout, labels, incident);
    if (!drawn) return [];
    const isToCome = startOf(incident) > (area.now ?? Infinity);
    const isMild = incident.suspected || incident.kind === 'SPEED_RESTRICTION';
    return {
      id: incident.id,
      shapes: drawn.shapes,
      anchors: anchorsOf([drawn.cell]),
      caption: `${incidentCaption(incident)}${isToCome ? ` from ${area.clock.hm(startOf(incident))}` : ''}`,
      words: incident.description,
      look: `${isMild ? 'caution' : 'obstruction'}${isToCome ? ' pending' : ''}`,
    };
  });
}
