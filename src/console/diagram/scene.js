// Chooses what one painting shows: the trains in view, as forecast and as a previewed plan runs them.

import { desk } from '../desk.js';
import { preview } from '../preview.js';
import { classLook, palette } from '../theme.js';
import { asPublished, differ, haveSameRoute, trainKey } from '../trains.js';
import { viewport } from './viewport.js';

/** @import { Area } from '../area.js' */
/** @import { Plan, Train } from '../messages.js' */
/** @import { Numbered } from '../preview.js' */
/** @import { Palette } from '../theme.js' */
/** @import { Axis, Path, Stroke } from './paths.js' */

/**
 * @typedef {object} Figure One train in the picture.
 * @property {Path} path As the preview runs it, if there is one.
 * @property {Path} [replaced] Its forecast, if the preview changes that.
 * @property {Stroke[]} strokes Those of `path.run` that go in the direction shown.
 * @property {string} colour
 * @property {string} shape
 * @property {boolean} express
 * @property {boolean} hasPassengers
 * @property {boolean} isSelected
 *
 * @typedef {object} Scene
 * @property {Area} area
 * @property {Axis} axis
 * @property {Palette} colours
 * @property {Plan} [plan]
 * @property {Numbered[]} measures Those of `plan`.
 * @property {Figure[]} figures The selected train last.
 * @property {(down: boolean) => boolean} shows Whether a direction is shown.
 */

/** @type {{ area: Area, plan: Plan, revision: number, trains: Map<string, Train> } | undefined} */
let cached;

/**
 * The trains that a plan runs otherwise than the forecast does, by key.
 * @param {Area} area
 * @param {Plan | undefined} plan
 * @returns {Map<string, Train>}
 */
export function changedBy(area, plan) {
  if (!plan) return new Map();
  if (cached?.area === area && cached.plan === plan && cached.revision === area.revision)
    return cached.trains;
  const listed = new Map(plan.trains.map((train) => [trainKey(train), train]));
  const since = area.clock.seconds(plan.time);
  const trains = new Map();
  for (const [key, forecast] of area.trains) {
    // A plan leaves out both the trains that are over and those that it puts back on time.
    const isOver = forecast.calls.every((call) => call.cancelled || call.departure_s <= since);
    const run = listed.get(key) ?? (isOver ? forecast : asPublished(forecast));
    // The plan is older than the train's diversion, and says nothing of its new route.
    if (!haveSameRoute(run, forecast)) continue;
    const { events_done, position } = forecast;
    if (differ(run, forecast)) trains.set(key, { ...run, events_done, position });
  }
  cached = { area, plan, revision: area.revision, trains };
  return trains;
}

/**
 * @param {Area} area
 * @param {Axis} axis
 * @returns {Scene}
 */
export function compose(area, axis) {
  const { plan, measures = [] } = preview() ?? {};
  const changed = changedBy(area, plan);
  /** @param {boolean} down */
  const shows = (down) => desk.direction !== (down ? 'up' : 'down');
  /** @param {Path} path */
  const isInView = (path) => path.latest >= viewport.start && path.earliest <= viewport.end;
  /** @type {Figure[]} */
  const figures = [];
  for (const [key, train] of area.trains) {
    const isSelected = key === desk.train;
    if (desk.hiddenClasses.has(train.class) && !isSelected) continue;
    const forecast = axis.path(train);
    const path = axis.path(changed.get(key) ?? train);
    if (!isInView(path) && !isInView(forecast)) continue;
    const trainClass = area.network.trainClass(train.class);
    const { express } = trainClass;
    const hasPassengers = !trainClass.no_passengers;
    const strokes = path.run.filter(({ down }) => isSelected || shows(down));
    const replaced = path === forecast ? undefined : forecast;
    figures.push({ path, replaced, strokes, ...classLook(trainClass), express, hasPassengers, isSelected });
  }
  figures.sort((a, b) => Number(a.isSelected) - Number(b.isSelected));
  return { area, axis, colours: palette(), plan, measures, figures, shows };
}
