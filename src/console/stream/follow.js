// One `Watch` stream, kept open whatever happens.

import { Refusal, request } from '../request.js';

/** @import { Update } from '../messages.js' */

/** The daemon sends its state every 2 s, so three missed in a row mean a dead connection. */
export const SILENCE_MS = 7000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 3000;
/** A browser opens six connections to one address, and calls need one of them. */
const MOST_STREAMS = 5;

/** @type {Set<AbortController>} */
const streaming = new Set();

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
 * Reads one connection to its end, and gives the refusal if it was turned away.
 * @param {string} token
 * @param {AbortSignal} stop
 * @param {(update: Update) => void} onUpdate
 */
async function connect(token, stop, onUpdate) {
  const attempt = new AbortController();
  const abort = () => attempt.abort();
  stop.addEventListener('abort', abort, { signal: attempt.signal });
  let watchdog = 0;
  const heard = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(abort, SILENCE_MS);
  };
  try {
    heard();
    const { body } = await request('Watch', token, { signal: attempt.signal });
    // Only now, so that a tab without a valid token is still asked for one.
    if (streaming.size >= MOST_STREAMS) {
      throw new Refusal(429, `this browser's other tabs already use ${MOST_STREAMS} different tokens`);
    }
    streaming.add(attempt);
    for await (const data of body ? events(body, heard) : []) onUpdate(JSON.parse(data));
  } catch (error) {
    if (error instanceof Refusal) return error;
    if (!stop.aborted) console.warn('The stream broke:', error);
  } finally {
    streaming.delete(attempt);
    clearTimeout(watchdog);
    abort();
  }
  return undefined;
}

/**
 * Follows `Watch` until `stop`. After each `onBreak`, the next update has the whole state again.
 * @param {string} token
 * @param {AbortSignal} stop
 * @param {(update: Update) => void} onUpdate
 * @param {(refusal: Refusal | undefined) => void} onBreak
 */
export async function follow(token, stop, onUpdate, onBreak) {
  for (let retryMs = FIRST_RETRY_MS; !stop.aborted; retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS)) {
    const refusal = await connect(token, stop, (update) => {
      retryMs = FIRST_RETRY_MS;
      onUpdate(update);
    });
    if (stop.aborted) return;
    onBreak(refusal);
    await new Promise((resolve) => setTimeout(resolve, retryMs));
  }
}
