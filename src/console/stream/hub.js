// Shares streams among tabs, since a browser opens only six connections to the daemon.
//
// There is a stream for each token, and a tab hears only that of its own. A tab asks for each
// message, and what happens meanwhile is merged. So one that is frozen has no queue and delays nobody.

import { Backlog } from './backlog.js';
import { follow } from './follow.js';

/** @import { Update } from '../messages.js' */

/**
 * A change to these two needs a new `WORKER_NAME` in api.js.
 * @typedef {{ token: string } | 'leave'} Ask From a tab, for its next news. The first makes it join.
 * @typedef {{ update?: Update, refusal?: { status: number, message: string } }} News To a tab.
 *   Without an update, the stream has broken.
 */

/**
 * @typedef {object} Tab
 * @property {News} [unsentBreak] Goes first. Without it, a restart would pass for a change to a train.
 * @property {Backlog} [unsent]
 * @property {number} [sentMs] When it was last sent news, unless it has asked for more since.
 */

/** A tab that has asked nothing for this long is frozen or has crashed. If it wakes, it joins again. */
const ABSENCE_MS = 30_000;

/** @type {Map<string, SharedStream>} */
const streams = new Map();

class SharedStream {
  #token;
  #stop = new AbortController();
  /** @type {Map<MessagePort, Tab>} */
  #tabs = new Map();
  /**
   * All that has come since the stream last connected, for a tab that joins.
   * @type {Backlog | undefined}
   */
  #whole;

  /** @param {string} token */
  constructor(token) {
    this.#token = token;
    void follow(
      token,
      this.#stop.signal,
      (update) => this.#pass(update),
      (refusal) => this.#break(refusal && { status: refusal.status, message: refusal.message }),
    );
  }

  /** @param {MessagePort} port */
  ask(port) {
    const tab = this.#tabs.get(port) ?? this.#join(port);
    tab.sentMs = undefined;
    this.#send(port, tab);
  }

  /** @param {MessagePort} port */
  leave(port) {
    this.#tabs.delete(port);
    if (this.#tabs.size > 0) return;
    this.#stop.abort();
    streams.delete(this.#token);
  }

  /** @param {MessagePort} port */
  #join(port) {
    /** @type {Tab} */
    const tab = {};
    if (this.#whole) {
      const backlog = new Backlog();
      backlog.add(this.#whole.merged());
      tab.unsent = backlog;
    }
    this.#tabs.set(port, tab);
    return tab;
  }

  /** @param {Update} update */
  #pass(update) {
    this.#whole ??= new Backlog();
    this.#whole.add(update);
    for (const [port, tab] of this.#tabs) {
      tab.unsent ??= new Backlog();
      tab.unsent.add(update);
      this.#send(port, tab);
    }
  }

  /** @param {News['refusal']} refusal */
  #break(refusal) {
    this.#whole = undefined;
    for (const [port, tab] of this.#tabs) {
      tab.unsentBreak = { refusal };
      tab.unsent = undefined;
      this.#send(port, tab);
    }
    // A token that was refused will be refused again. A tab that missed this finds out by asking.
    if (refusal?.status === 401) for (const port of this.#tabs.keys()) this.leave(port);
  }

  /**
   * @param {MessagePort} port
   * @param {Tab} tab
   */
  #send(port, tab) {
    if (tab.sentMs !== undefined) {
      if (Date.now() - tab.sentMs > ABSENCE_MS) this.leave(port);
    } else if (tab.unsentBreak) {
      port.postMessage(tab.unsentBreak);
      tab.unsentBreak = undefined;
      tab.sentMs = Date.now();
    } else if (tab.unsent) {
      port.postMessage({ update: tab.unsent.merged() });
      tab.unsent = undefined;
      tab.sentMs = Date.now();
    }
  }
}

/**
 * Serves the tab at the other end of a port. For another token, a tab takes another port.
 * @param {MessagePort} port
 */
export function serve(port) {
  /** @type {string | undefined} */
  let token;
  port.onmessage = (/** @type {MessageEvent<Ask>} */ { data: ask }) => {
    if (ask === 'leave') {
      if (token !== undefined) streams.get(token)?.leave(port);
      port.close();
      return;
    }
    token ??= ask.token;
    const stream = streams.get(token) ?? new SharedStream(token);
    streams.set(token, stream);
    stream.ask(port);
  };
}
