// The tone that sounds, if the dispatcher wants it, when an instruction is to be issued now.

import { refresh } from './frame.js';
import { entriesOf, timeLeft, URGENT_S } from './instructions.js';

/** @import { Area } from './area.js' */

const TONE_KEY = 'pointsman.tone';
const PITCHES_HZ = [660, 880];
const NOTE_S = 0.25;
const VOLUME = 0.2;

/** @type {AudioContext | undefined} */
let audio;
/**
 * The ids of the instructions that were urgent at the last update.
 * @type {Set<string>}
 */
let urgent = new Set();

export function isToneOn() {
  return localStorage.getItem(TONE_KEY) === 'on';
}

/** A browser keeps a page silent until it has been clicked or typed in. */
export function isToneBlocked() {
  return isToneOn() && audio?.state !== 'running';
}

async function wake() {
  if (!isToneOn()) return;
  audio ??= new AudioContext();
  audio.onstatechange = () => refresh();
  await audio.resume();
}

function sound() {
  // A suspended context would keep the notes, and play them long after their cause.
  if (!isToneOn() || audio?.state !== 'running') return;
  for (const [index, frequency] of PITCHES_HZ.entries()) {
    const start = audio.currentTime + index * NOTE_S;
    const note = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(VOLUME, start);
    volume.gain.exponentialRampToValueAtTime(VOLUME / 100, start + NOTE_S);
    note.connect(volume).connect(audio.destination);
    note.start(start);
    note.stop(start + NOTE_S);
  }
}

/** Turning it on sounds it, so that the dispatcher knows that it can be heard. */
export async function toggleTone() {
  localStorage.setItem(TONE_KEY, isToneOn() ? 'off' : 'on');
  refresh();
  await wake();
  sound();
}

export function startTone() {
  void wake();
  for (const gesture of ['click', 'keydown']) document.addEventListener(gesture, wake);
}

/**
 * Sounds once if any instruction has become urgent since the last update.
 * @param {Area} area
 */
export function soundIfDue(area) {
  const next = entriesOf(area.state, area.state.next);
  const ids = next.filter(({ measure }) => timeLeft(area, measure) < URGENT_S).map(({ id }) => id);
  if (ids.some((id) => !urgent.has(id))) sound();
  urgent = new Set(ids);
}
