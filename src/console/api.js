// The Dispatch service over HTTP: calls, and the one stream, kept open whatever happens.

/** @import { Calls, Update } from './messages.js' */

/** The daemon sends its state every 2 s, so three missed in a row mean a dead connection. */
const SILENCE_MS = 7000;
/** Longer than the 10 s after which the daemon itself gives up on its engine. */
const CALL_TIMEOUT_MS = 20_000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 3000;
const TOKEN_KEY = 'pointsman.token';

/** An answer from the daemon that is not a success. */
export class Refusal extends Error {
  /**
   * @param {number} status The HTTP status.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** The stream's present attempt, and the pause after it. */
let attempt = new AbortController();
let endPause = () => {};

/**
 * Keeps a token for as long as the tab is open, and connects again with it.
 * @param {string} token
 */
export function useToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
  attempt.abort();
  endPause();
}

export function hasToken() {
  return Boolean(sessionStorage.getItem(TOKEN_KEY));
}

/**
 * @param {string} name
 * @param {RequestInit} init
 */
async function request(name, init) {
  const headers = new Headers(init.headers);
  if (hasToken()) headers.set('authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  // Relative, so that a proxy may put the console under any path.
  const response = await fetch(`v1/${name}`, { ...init, headers });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.message ?? `the daemon answered with status ${response.status}`);
}

/**
 * Throws a {@link Refusal} if the daemon says no. After any other error the outcome is unknown.
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Calls[Name][0]} message
 * @returns {Promise<Calls[Name][1]>}
 */
export async function call(name, message) {
  const response = await request(name, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(CALL_TIMEOUT_MS),
  });
  return response.json();
}

/**
 * The data of each server-sent event. `EventSource` would do, if it could send a token.
 * @param {ReadableStream<BufferSource>} body
 * @param {() => void} onBytes
 */
async function* events(body, onBytes) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    onBytes();
    const lines = chunk.value.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    // The daemon puts each message on one line.
    for (const line of lines) if (line.startsWith('data:')) yield line.slice('data:'.length);
  }
}

/**
 * Follows `Watch` for ever. After each `onBreak`, the next update has the whole state again.
 * @param {(update: Update) => void} onUpdate
 * @param {(refusal: Refusal | undefined) => void} onBreak
 */
export async function watch(onUpdate, onBreak) {
  for (let retryMs = FIRST_RETRY_MS; ; retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS)) {
    attempt = new AbortController();
    let watchdog = 0;
    const heard = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => attempt.abort(), SILENCE_MS);
    };
    /** @type {Refusal | undefined} */
    let refusal;
    try {
      heard();
      const { body } = await request('Watch', { signal: attempt.signal });
      for await (const data of body ? events(body, heard) : []) {
        onUpdate(JSON.parse(data));
        retryMs = FIRST_RETRY_MS;
      }
    } catch (error) {
      if (error instanceof Refusal) refusal = error;
      else console.warn('The stream broke:', error);
    }
    clearTimeout(watchdog);
    attempt.abort();
    onBreak(refusal);
    await new Promise((resolve) => {
      endPause = () => resolve(undefined);
      // A token that was refused will be refused again, so wait for another.
      if (refusal?.status !== 401) setTimeout(resolve, retryMs);
    });
  }
}
