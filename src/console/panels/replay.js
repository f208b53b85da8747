// The controls of a recording.

import { call } from '../api.js';
import { complain, desk } from '../desk.js';
import { viewport } from '../diagram/viewport.js';
import { h } from '../dom.js';
import { refresh } from '../frame.js';
import { button, select } from './controls.js';

/** @import { Area } from '../area.js' */
/** @import { Calls } from '../messages.js' */

const SPEEDS = [1, 2, 5, 10, 30, 60, 120, 300, 600];
const STEP_S = 60;
/** Going back means playing the day again from its start, so a run of key presses makes one jump. */
const SETTLE_MS = 200;
/** A daemon that has not arrived by then has been sent elsewhere by another console. */
const ARRIVAL_MS = 10_000;

/**
 * Where the dispatcher has put the slider, until the daemon's clock gets there.
 * @type {{ time: number, sentMs?: number } | undefined}
 */
let target;
let settling = 0;

/**
 * Unlike a decision, this need not wait for the request before it.
 * @param {Calls['ControlReplay'][0]} request
 */
function control(request) {
  return call('ControlReplay', request).catch((error) => complain('The replay is unchanged', error));
}

/** @param {Area} area */
export function togglePause({ state: { replay } }) {
  if (replay) void control({ paused: !replay.paused });
}

/**
 * @param {Area} area
 * @param {number} time
 */
function seek({ clock }, time) {
  clearTimeout(settling);
  settling = setTimeout(() => {
    target = { time, sentMs: Date.now() };
    viewport.follow();
    void control({ seek: clock.stamp(time) });
  }, SETTLE_MS);
}

/** @param {Area} area */
export function replayBar(area) {
  const {
    clock,
    state: { replay },
  } = area;
  if (!replay) return undefined;
  const [start, end] = [clock.seconds(replay.start), clock.seconds(replay.end)];
  const now = area.now ?? start;
  if (target?.sentMs) {
    const hasArrived = Math.abs(now - target.time) <= 2 * Math.max(STEP_S, replay.speed);
    if (hasArrived || Date.now() - target.sentMs > ARRIVAL_MS) target = undefined;
  }
  const position = target?.time ?? now;
  const speeds = [...new Set([...SPEEDS, replay.speed])].sort((a, b) => a - b);
  const disabled = desk.link !== 'open';
  return [
    button(replay.paused ? 'Play' : 'Pause', () => togglePause(area), { class: 'play', disabled }),
    select(
      'Speed',
      String(replay.speed),
      speeds.map((speed) => [String(speed), `${speed}×`]),
      (speed) => control({ speed: Number(speed) }),
      { disabled },
    ),
    h('span.muted', {}, clock.hm(start)),
    h('input', {
      type: 'range',
      min: Math.floor(start / STEP_S) * STEP_S,
      max: Math.ceil(end / STEP_S) * STEP_S,
      step: STEP_S,
      value: String(Math.floor(position / STEP_S) * STEP_S),
      disabled,
      'aria-label': 'Position in the recording',
      'aria-valuetext': clock.hm(position),
      oninput: (event) => {
        target = { time: Number(event.target.value) };
        refresh();
      },
      onchange: (event) => seek(area, Number(event.target.value)),
    }),
    h('span.muted', {}, clock.hm(end)),
    h('strong', {}, `${target ? '→ ' : ''}${clock.hm(position)}`),
  ];
}
