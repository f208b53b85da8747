// Asks the daemon why a train is late, and asks again as the forecast changes.

import { call } from './api.js';
import { refresh } from './frame.js';
import { trainKey } from './trains.js';

/** @import { Train, TrainDetail } from './messages.js' */

/** Each question is answered on the engine's thread, so a moving pointer must not flood it. */
const SPACING_MS = 300;
const RETRY_MS = 3000;

/** Holds the answer to one question at a time. */
export class Explainer {
  /** @type {{ question: string, train: Train, detail: TrainDetail } | undefined} */
  #answer;
  #isAsking = false;

  /**
   * The latest answer, if one has come. The page is repainted when a newer one does.
   * @param {Train} train
   * @param {string} station Where its delay is to be explained. If empty, where it is greatest.
   */
  explain(train, station) {
    const question = `${trainKey(train)}\n${station}`;
    const known = this.#answer?.question === question ? this.#answer : undefined;
    if (known?.train !== train && !this.#isAsking) void this.#ask(question, train, station);
    return known?.detail;
  }

  /**
   * @param {string} question
   * @param {Train} train
   * @param {string} station
   */
  async #ask(question, train, station) {
    this.#isAsking = true;
    const request = { train: train.number, service_date: train.service_date, station };
    // A lost connection has its own banner, and the times are shown without an answer.
    const detail = await call('GetTrain', request).catch(() => undefined);
    if (detail) this.#answer = { question, train, detail };
    refresh();
    setTimeout(
      () => {
        this.#isAsking = false;
        refresh();
      },
      detail ? SPACING_MS : RETRY_MS,
    );
  }
}
