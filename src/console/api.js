// The Dispatch service as one tab uses it: its token, its calls, and its share of the stream.

import { request } from './request.js';
import { SILENCE_MS } from './stream/follow.js';
import { serve } from './stream/hub.js';

/** @import { Calls, Update } from './messages.js' */
/** @import { News } from './stream/hub.js' */

/** Longer than the 10 s after which the daemon itself gives up on its engine. */
const CALL_TIMEOUT_MS = 20_000;
/** The hub reports a silent daemon before this, so a longer silence is the hub's or the tab's own. */
const HUB_SILENCE_MS = SILENCE_MS + 1000;
const TOKEN_KEY = 'pointsman.token';
/** A worker outlives an upgrade of the daemon while any tab is open, so it is named for its messages. */
const WORKER_NAME = 'pointsman-stream-1';

let reconnect = () => {};
/** Whether this browser runs the shared worker. */
let sharing = /** @type {'untried' | 'works' | 'fails'} */ ('untried');

function token() {
  return sessionStorage.getItem(TOKEN_KEY) ?? '';
}

/**
 * Keeps a token for as long as the tab is open, and connects again with it.
 * @param {string} token
 */
export function useToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
  reconnect();
}

export function hasToken() {
  return Boolean(token());
}

/**
 * Throws a `Refusal` if the daemon says no. After any other error the outcome is unknown.
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Calls[Name][0]} message
 * @returns {Promise<Calls[Name][1]>}
 */
export async function call(name, message) {
  const response = await request(name, token(), {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(CALL_TIMEOUT_MS),
  });
  return response.json();
}

/**
 * Fetches a file that the daemon serves beside the console. A plain link could not carry the token.
 * @param {string} name
 * @param {Record<string, string>} query
 */
export async function download(name, query) {
  const path = `../${name}?${new URLSearchParams(query)}`;
  const response = await request(path, token(), { signal: AbortSignal.timeout(CALL_TIMEOUT_MS) });
  return response.blob();
}

/** A port to the hub that all tabs share or, where that cannot be had, to one in this tab. */
function openPort() {
  if (sharing !== 'fails') {
    try {
      const worker = new SharedWorker('stream/worker.js', { type: 'module', name: WORKER_NAME });
      worker.port.addEventListener('message', () => (sharing = 'works'), { once: true });
      worker.onerror = () => {
        // One that has run before is only out of reach, with the daemon, and will be tried again.
        if (sharing !== 'untried') return;
        console.warn('The shared worker did not start, so this tab has a stream of its own.');
        sharing = 'fails';
        reconnect();
      };
      return worker.port;
    } catch (error) {
      console.warn('There is no shared worker, so this tab has a stream of its own:', error);
      sharing = 'fails';
    }
  }
  const { port1, port2 } = new MessageChannel();
  serve(port2);
  return port1;
}

/**
 * Follows `Watch` for ever. After each `onBreak`, the next update has the whole state again.
 * @param {(update: Update) => void} onUpdate
 * @param {(refusal: News['refusal']) => void} onBreak
 */
export function watch(onUpdate, onBreak) {
  let leave = () => {};

  function join() {
    const port = openPort();
    let watchdog = 0;
    let askedMs = 0;
    const ask = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(reconnect, HUB_SILENCE_MS);
      askedMs = Date.now();
      port.postMessage({ token: token() });
    };
    leave = () => {
      clearTimeout(watchdog);
      port.onmessage = null;
      port.postMessage('leave');
    };
    port.onmessage = (/** @type {MessageEvent<News>} */ { data: { update, refusal } }) => {
      // What has waited for a frozen tab is too old to be shown as live.
      if (Date.now() - askedMs > HUB_SILENCE_MS) return reconnect();
      if (update) onUpdate(update);
      else onBreak(refusal);
      // A token that was refused will be refused again, so wait for another.
      return refusal?.status === 401 ? leave() : ask();
    };
    ask();
  }

  reconnect = () => {
    leave();
    onBreak(undefined);
    join();
  };
  addEventListener('pagehide', () => leave());
  addEventListener('pageshow', ({ persisted }) => persisted && reconnect());
  join();
}
