// Keeps the daemon's answer to a question that a page shows, and asks again when it is out of date.

import { call } from './api.js';
import { refresh } from './frame.js';
import { Refusal } from './request.js';

/** @import { Calls } from './messages.js' */

/** Neither typing nor a busy book may flood the daemon. */
const SPACING_MS = 300;
const RETRY_MS = 3000;

/** @template {keyof Calls} Name */
export class Lookup {
  #name;
  /** @type {{ question: string, version?: string, answer?: Calls[Name][1], failure?: string } | undefined} */
  #known;
  #isAsking = false;

  /** @param {Name} name */
  constructor(name) {
    this.#name = name;
  }

  /**
   * The answer or why there is none, once either is known. The page is repainted then.
   * @param {Calls[Name][0]} request
   * @param {string} version Changes whenever the answer may have.
   */
  get(request, version) {
    const question = JSON.stringify(request);
    const known = this.#known?.question === question ? this.#known : undefined;
    if (known?.version !== version && !this.#isAsking) void this.#ask(request, question, version);
    return { answer: known?.answer, failure: known?.failure };
  }

  forget() {
    this.#known = undefined;
  }

  /**
   * @param {Calls[Name][0]} request
   * @param {string} question
   * @param {string} version
   */
  async #ask(request, question, version) {
    this.#isAsking = true;
    let pauseMs = SPACING_MS;
    try {
      this.#known = { question, version, answer: await call(this.#name, request) };
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) {
        this.#known = { question, version, failure: error.message };
      } else {
        // With no version, it is asked again.
        this.#known = { question, failure: 'the daemon did not answer' };
        pauseMs = RETRY_MS;
      }
    }
    refresh();
    setTimeout(() => {
      this.#isAsking = false;
      refresh();
    }, pauseMs);
  }
}
