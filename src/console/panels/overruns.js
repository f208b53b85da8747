// The prompt, above the diagram, for each incident that has outlasted its estimate.

import { change } from '../desk.js';
import { h } from '../dom.js';
import { span } from '../words.js';
import { command } from './controls.js';
import { extend, withClear } from './incident-actions.js';
import { editIncident } from './incident-form.js';

/** @import { Area } from '../area.js' */
/** @import { Incident } from '../messages.js' */

/** From now. The shorter is no less than the forecast assumes of an incident that has overrun. */
const EXTENSIONS_S = [900, 1800];

/**
 * @param {Area} area
 * @param {Incident} incident
 */
function prompt(area, incident) {
  const { id, description, estimated_end } = incident;
  const extensions = EXTENSIONS_S.map((seconds) =>
    command(`Extend ${span(seconds)}`, () => extend(area, incident, seconds), {
      title: `Estimate that it is over ${span(seconds)} from now`,
    }),
  );
  const revise = () => {
    change({ tab: 'incidents' });
    editIncident(area, incident);
  };
  const when = estimated_end ? ` of ${area.clock.hm(estimated_end)}` : '';
  return h(
    'div.overrun',
    { key: id },
    h(
      'p',
      {},
      h('strong.warn', {}, `! Past its estimate${when}. `),
      `The forecast assumes “${description}”.`,
    ),
    h('div.actions', {}, withClear(incident, 'prompt', [extensions, command('Revise…', revise)])),
  );
}

/** @param {Area} area */
export function overruns(area) {
  const overrunning = area.state.incidents.filter(({ overrun }) => overrun);
  return overrunning.map((incident) => prompt(area, incident));
}
