// Keys that work anywhere but in a field. None of them decides anything: that takes a button.

import { change, desk } from './desk.js';
import { viewport } from './diagram/viewport.js';
import { element } from './dom.js';
import { refresh } from './frame.js';
import { openTab } from './navigation.js';
import { showHelp } from './panels/dialogs.js';
import { toggleHandover } from './panels/handover.js';
import { choosePlan } from './panels/plans.js';
import { togglePause } from './panels/replay.js';
import { toggleTheme } from './theme.js';
import { resizeTrackDiagram } from './track-diagram/size.js';

/** @import { Area } from './area.js' */

const PAN_PX = 120;
const ZOOM = 1.4;

/** Closes one thing at a time, the most passing first. */
function stepBack() {
  if (desk.notice) change({ notice: undefined });
  else if (desk.handover) change({ handover: undefined });
  else if (desk.train) change({ train: '', tab: desk.tab === 'train' ? 'plans' : desk.tab });
  else if (desk.station) change({ station: '' });
  else change({ choice: undefined, rejection: undefined });
}

/** @type {Record<string, (area: Area) => void>} */
const KEYS = {
  '/': () => element('search', HTMLInputElement).focus(),
  '?': showHelp,
  Escape: stepBack,
  ArrowLeft: () => viewport.pan(PAN_PX, 0),
  ArrowRight: () => viewport.pan(-PAN_PX, 0),
  '+': () => viewport.zoomTime(ZOOM),
  '=': () => viewport.zoomTime(ZOOM),
  '-': () => viewport.zoomTime(1 / ZOOM),
  ']': () => viewport.zoomDistance(ZOOM),
  '[': () => viewport.zoomDistance(1 / ZOOM),
  0: () => viewport.reset(),
  n: () => viewport.follow(),
  p: () => openTab('plans'),
  w: () => openTab('what-if'),
  i: () => openTab('incidents'),
  a: () => openTab('alerts'),
  t: () => openTab('train'),
  h: toggleHandover,
  l: () => resizeTrackDiagram(),
  d: toggleTheme,
  k: togglePause,
};

/**
 * Elsewhere these scroll whatever has the focus.
 * @type {typeof KEYS}
 */
const DIAGRAM_KEYS = { ArrowUp: () => viewport.pan(0, PAN_PX), ArrowDown: () => viewport.pan(0, -PAN_PX) };

/** @param {() => Area | undefined} present */
export function listenToKeys(present) {
  document.addEventListener('keydown', (event) => {
    const area = present();
    const { key, target } = event;
    const isClaimed = event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey;
    if (!area || isClaimed || !(target instanceof HTMLElement) || target.closest('dialog')) return;
    if (target.matches('input:not([type=checkbox]), select')) {
      if (key === 'Escape' && !event.isComposing) target.blur();
      return;
    }
    const action = KEYS[key] ?? (target.closest('#plot') ? DIAGRAM_KEYS[key] : undefined);
    if (action) action(area);
    else if (/^[1-9]$/.test(key)) choosePlan(area, Number(key));
    else return;
    event.preventDefault();
    refresh();
  });
}
