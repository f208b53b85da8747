// Any number of updates as one, which is never larger than the whole state.

import { trainKey } from '../trains.js';

/** @import { Train, Update } from '../messages.js' */

export class Backlog {
  /** @type {Update} */
  #latest = {};
  /** @type {Map<string, Train>} */
  #trains = new Map();
  #isReset = false;

  /** @param {Update} update */
  add(update) {
    Object.assign(this.#latest, update);
    if (update.forecast?.reset) {
      this.#isReset = true;
      this.#trains.clear();
    }
    for (const train of update.forecast?.trains ?? []) this.#trains.set(trainKey(train), train);
  }

  /**
   * The update that has the same effect as all that were added.
   * @returns {Update}
   */
  merged() {
    const { forecast, ...rest } = this.#latest;
    if (!forecast) return rest;
    return { ...rest, forecast: { ...forecast, reset: this.#isReset, trains: [...this.#trains.values()] } };
  }
}
