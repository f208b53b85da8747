// What this dispatcher is looking at and working on. None of it is shared with other consoles.

import { refresh } from './frame.js';
import { Refusal } from './request.js';
import { sentence } from './words.js';

/** @import { Area } from './area.js' */
/** @import { Choice } from './choice.js' */
/** @import { Measure, Proposal, WhatIfResponse } from './messages.js' */

/**
 * @typedef {'plans' | 'what-if' | 'incidents' | 'alerts' | 'train'} Tab
 * @typedef {{ proposal: Proposal, reason: string }} Rejection One whose reason is being written.
 * @typedef {{ measures: Measure[], outcome?: WhatIfResponse, requestId: string }} Trial A dispatcher's
 *   own measures. `outcome` is unset until the daemon has worked them out.
 */

const NOTICE_MS = 8000;
const NAME_KEY = 'pointsman.name';

export const desk = {
  tab: /** @type {Tab} */ ('plans'),
  choice: /** @type {Choice | undefined} */ (undefined),
  rejection: /** @type {Rejection | undefined} */ (undefined),
  trial: /** @type {Trial | undefined} */ (undefined),
  /** The page that is shown in the diagram's place, if any. */
  handover: /** @type {'instructions' | 'log' | undefined} */ (undefined),
  /** The key of the selected train. */
  train: '',
  /** The code of the station whose tracks are shown. */
  station: '',
  /** The name of the corridor shown. If there is none such, the first is. */
  corridor: '',
  direction: /** @type {'both' | 'down' | 'up'} */ ('both'),
  hiddenClasses: /** @type {Set<string>} */ (new Set()),
  showsPlanned: true,
  notice: /** @type {{ text: string, isError: boolean } | undefined} */ (undefined),
  /** A request is under way. */
  busy: false,
  link: /** @type {'opening' | 'open' | 'lost' | 'locked'} */ ('opening'),
};

/**
 * @param {Partial<typeof desk>} changes
 * @param {() => void} [then] Runs once the page shows them.
 */
export function change(changes, then) {
  Object.assign(desk, changes);
  refresh(then);
}

/** The name under which decisions are recorded where there are no tokens. */
export const signature = {
  get: () => localStorage.getItem(NAME_KEY) ?? '',
  /** @param {string} name */
  set: (name) => localStorage.setItem(NAME_KEY, name),
};

/** Nothing is decided on a picture that may be out of date, nor twice by a double click. */
export function canAct() {
  return desk.link === 'open' && !desk.busy;
}

/**
 * News goes away by itself. An error stays until it is dismissed, or the next request is made.
 * @param {string} text
 * @param {boolean} [isError]
 */
export function notify(text, isError = false) {
  const notice = { text, isError };
  change({ notice });
  if (!isError) setTimeout(() => desk.notice === notice && change({ notice: undefined }), NOTICE_MS);
}

/**
 * Why a request has failed, in sentences.
 * @param {string} failure What to say first, such as "Not accepted".
 * @param {unknown} error
 */
export function complaint(failure, error) {
  if (!(error instanceof Refusal)) {
    return 'The daemon did not answer. Check whether the request took effect before repeating it.';
  }
  if (error.status === 403) return `${failure}. Your token is a viewer's: ${error.message}.`;
  return `${failure}. ${sentence(error.message)}`;
}

/**
 * Tells the dispatcher that a request has failed.
 * @param {string} failure As for {@link complaint}.
 * @param {unknown} error
 */
export function complain(failure, error) {
  notify(complaint(failure, error), true);
}

/**
 * Makes a request for the dispatcher, and tells them if it fails.
 * @param {string} failure As for {@link complain}.
 * @param {() => Promise<unknown>} request
 */
export async function act(failure, request) {
  if (!canAct()) return;
  change({ busy: true, notice: undefined });
  try {
    await request();
  } catch (error) {
    complain(failure, error);
  } finally {
    change({ busy: false });
  }
}

/**
 * Drops what the news has made pointless. A proposal that has only been replaced is kept.
 * @param {Area} area
 * @param {{ acceptance?: string, now?: number, isReset: boolean, isRevision: boolean }} before
 */
export function keepUp(area, before) {
  const { accepted } = area.state;
  const isNewAcceptance = accepted !== undefined && accepted.request_id !== before.acceptance;
  // After a restart or a rewind, the same number may mean another proposal.
  const isBreak = before.isReset || (area.now ?? 0) < (before.now ?? -Infinity);
  const isWithdrawn = area.proposal?.plans.length === 0;
  if (isNewAcceptance && !before.isReset) {
    notify(`${accepted.by} accepted a plan at ${area.clock.hm(accepted.time)}. The forecast follows it.`);
  } else if (desk.choice && isWithdrawn && !desk.busy) {
    notify(`The proposal is withdrawn. ${sentence(area.proposal?.withdrawn || 'it no longer holds')}`);
  }
  if (isNewAcceptance || isBreak || isWithdrawn) desk.choice = desk.rejection = undefined;
  if (desk.trial && (isNewAcceptance || isBreak || before.isRevision)) desk.trial.outcome = undefined;
}
