// The control area as the daemon last told it. Messages are never changed once they are here, so
// whatever is worked out from one can be cached under its identity.

import { Clock } from './clock.js';
import { corridorsOf } from './corridors.js';
import { Network } from './network.js';
import { StabilityHistory } from './stability.js';
import { nextCall, served, trainKey } from './trains.js';

/** @import { Forecast, Measure, Proposal, Railway, State, Train, Update } from './messages.js' */

export class Area {
  /** @type {Map<string, Train>} */
  trains = new Map();
  /** @type {Proposal | undefined} */
  proposal;
  /** Rises with every change of `trains`. */
  revision = 0;
  /**
   * The parts of a forecast whose last part has not come yet.
   * @type {Forecast[]}
   */
  #parts = [];

  /**
   * @param {Railway} railway
   * @param {State} state
   * @param {Area} [before] The area as it was until a reconnection, or a change of day.
   */
  constructor(railway, state, before) {
    /** @type {Railway} */
    this.railway = { ...railway, corridors: corridorsOf(railway) };
    this.state = state;
    this.network = new Network(railway);
    this.clock = new Clock(railway.day_start, railway.timezone);
    /** @type {StabilityHistory} */
    this.history = before?.isSameDay(railway) ? before.history : new StabilityHistory();
    /**
     * Unknown until the first report.
     * @type {number | undefined}
     */
    this.now = undefined;
  }

  /** @param {Railway} railway */
  isSameDay(railway) {
    return this.railway.name === railway.name && this.railway.day_start === railway.day_start;
  }

  /**
   * Takes the railway as it is sent again when a train is added or diverted. That may reorder or replace
   * corridors, so the known ones keep their places, and none goes from under a dispatcher's eyes.
   * @param {Railway} railway
   */
  revise(railway) {
    this.railway = { ...railway, corridors: corridorsOf(railway, this.railway.corridors) };
    this.network = new Network(this.railway);
  }

  /** @param {Update} update */
  apply({ state, forecast, proposal }) {
    if (state) {
      this.state = state;
      this.now = state.time ? this.clock.seconds(state.time) : undefined;
      if (this.now !== undefined) this.history.record(this.now, state.stability);
    }
    if (proposal) this.proposal = proposal;
    if (forecast) this.#parts.push(forecast);
    if (!forecast || forecast.partial) return;
    for (const part of this.#parts.splice(0)) {
      if (part.reset) this.trains.clear();
      for (const train of part.trains) this.trains.set(trainKey(train), train);
    }
    this.revision += 1;
  }

  /**
   * The earliest run with this number that is not over, or else the last. A train's own number
   * comes before another's further one.
   * @param {string} number
   */
  findTrain(number) {
    const trains = [...this.trains.values()];
    const own = trains.filter((train) => train.number === number);
    const runs = own.length > 0 ? own : trains.filter((train) => train.other_numbers.includes(number));
    runs.sort((a, b) => a.calls[0].planned_departure_s - b.calls[0].planned_departure_s);
    const open = runs.filter((train) => nextCall(train) >= 0);
    // A run that was never reported stays open, so the clock is asked first.
    const now = this.now ?? -Infinity;
    return (
      open.find((train) => served(train).some((call) => call.arrival_s >= now)) ?? open.at(-1) ?? runs.at(-1)
    );
  }

  /**
   * The train that a measure is addressed to. A standing instruction has none.
   * @param {Measure} measure
   */
  addressee({ train: number, service_date }) {
    if (!number) return undefined;
    return service_date ? this.trains.get(trainKey({ number, service_date })) : this.findTrain(number);
  }
}
