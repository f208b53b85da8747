// The plan that the dispatcher has selected, and what the ticked part of it comes to.

import { call } from './api.js';
import { desk } from './desk.js';
import { refresh } from './frame.js';
import { timeLeft } from './instructions.js';
import { isRenewal, renewedPlan } from './renewal.js';
import { Refusal } from './request.js';

/** @import { Area } from './area.js' */
/** @import { Plan, PreviewPlanResponse, Proposal } from './messages.js' */

/** Several ticks in a row make one question. */
const DEBOUNCE_MS = 250;
/** A part is worked out again when the railway's clock has gone on by this much. */
const FRESH_S = 30;
/** Each question is worked out on the whole railway, so a fast replay must not ask without pause. */
const SPACING_MS = 1000;

/** It keeps its own proposal, so that a newer one does not change it under the dispatcher's eyes. */
export class Choice {
  /**
   * The positions of the measures that are unticked.
   * @type {Set<number>}
   */
  declined = new Set();
  /**
   * The daemon's latest answer on the ticked measures. Unset while the proposal's own figures hold.
   * @type {PreviewPlanResponse | undefined}
   */
  part;
  /** The ticks have changed since `part`. */
  isAwaited = false;
  /** Why the ticked measures could not be worked out, if so. */
  failure = '';
  /**
   * What a recheck has changed, a sentence each, while that awaits confirmation.
   * @type {string[] | undefined}
   */
  changes;
  /**
   * `part` as it was before any change that came by itself, with the passing of time.
   * @type {PreviewPlanResponse | undefined}
   */
  #noticed;
  /** Counts the questions, so that only the answer to the last is taken. */
  #questions = 0;
  #isAsking = false;
  #timer = 0;
  /** When it was last asked about for the passing of time, on the railway's clock. */
  #askedAt = -Infinity;

  /**
   * @param {Proposal} proposal
   * @param {Plan} plan
   */
  constructor(proposal, plan) {
    this.proposal = proposal;
    this.plan = plan;
  }

  /** The ticked measures that can no longer be followed. */
  get expired() {
    return this.part?.expired ?? [];
  }

  /** The positions of the measures that an acceptance leaves out, in order. */
  get leftOut() {
    const positions = new Set([...this.declined, ...this.expired.map(({ position }) => position)]);
    return [...positions].sort((a, b) => a - b);
  }

  /** The measures that an acceptance takes, each with its number in the plan. */
  get kept() {
    const { leftOut } = this;
    const numbered = this.plan.measures.map((measure, position) => ({ measure, number: position + 1 }));
    return numbered.filter(({ number }) => !leftOut.includes(number - 1));
  }

  /** What the kept measures come to, as far as is known. */
  get outcome() {
    return this.part ?? this.#asProposed;
  }

  /** The outcome that the dispatcher can be taken to have read, against which a recheck is judged. */
  get noticed() {
    return this.#noticed ?? this.#asProposed;
  }

  /** @returns {PreviewPlanResponse} */
  get #asProposed() {
    return { plan: this.plan, do_nothing: this.proposal.do_nothing, obstacle: '', expired: [] };
  }

  /** @param {number} position */
  toggle(position) {
    if (!this.declined.delete(position)) this.declined.add(position);
    this.changes = undefined;
    this.isAwaited = true;
    this.#askAfter(DEBOUNCE_MS);
  }

  /**
   * Works out the ticked measures now. Throws as a call does.
   * @param {boolean} isWatched Whether the dispatcher is waiting for the answer.
   */
  async recheck(isWatched) {
    const question = this.#dropQuestion();
    this.#isAsking = true;
    const request = {
      proposal_id: this.proposal.id,
      rank: this.plan.rank,
      declined: [...this.declined].sort((a, b) => a - b),
    };
    try {
      const answer = await call('PreviewPlan', request);
      if (question !== this.#questions) return;
      this.part = answer;
      if (isWatched) this.#noticed = answer;
      this.failure = '';
    } catch (error) {
      if (question !== this.#questions) return;
      this.failure = error instanceof Refusal ? error.message : 'the daemon did not answer';
      throw error;
    } finally {
      if (question === this.#questions) this.#isAsking = this.isAwaited = false;
      refresh();
    }
  }

  /**
   * Takes up a renewal of its proposal, and keeps the part's figures and expiries current.
   * @param {Area} area
   */
  keepUp(area) {
    // What is being accepted or confirmed stays as it was shown.
    if (desk.busy || this.changes) return;
    if (area.proposal) this.#renew(area.proposal);
    const hasOverdue = this.kept.some(({ measure }) => timeLeft(area, measure) < 0);
    const isWanted = hasOverdue || this.leftOut.length > 0 || this.failure !== '';
    const now = area.now ?? -Infinity;
    if (!isWanted || this.#isAsking || now < this.#askedAt + FRESH_S) return;
    this.#askedAt = now;
    this.#askAfter(SPACING_MS);
  }

  /** @param {Proposal} newer */
  #renew(newer) {
    const renewed = renewedPlan(newer, this.proposal, this.plan);
    if (!renewed) return;
    const { plan, positions } = renewed;
    /** @type {(part: PreviewPlanResponse) => PreviewPlanResponse} */
    const renumbered = (part) => {
      const expired = part.expired.map((measure) => ({ ...measure, position: positions[measure.position] }));
      return { ...part, expired };
    };
    this.proposal = newer;
    this.plan = plan;
    this.declined = new Set([...this.declined].map((position) => positions[position]));
    this.part &&= renumbered(this.part);
    this.#noticed &&= renumbered(this.#noticed);
    if (this.leftOut.length > 0) return this.#askAfter(0);
    this.#dropQuestion();
    this.part = undefined;
    this.#noticed = undefined;
    this.isAwaited = false;
    this.failure = '';
  }

  /** @param {number} delayMs */
  #askAfter(delayMs) {
    this.#dropQuestion();
    this.#isAsking = true;
    // `failure` has the reason, and the footer shows it.
    const ask = () => desk.choice === this && this.recheck(this.isAwaited).catch(() => {});
    this.#timer = setTimeout(ask, delayMs);
  }

  /** Gives up any question that is under way, and returns the number of the next. */
  #dropQuestion() {
    clearTimeout(this.#timer);
    this.#isAsking = false;
    this.#questions += 1;
    return this.#questions;
  }
}

/**
 * Carries the selected plan and a rejection in the writing over to a renewed proposal.
 * @param {Area} area
 */
export function followProposal(area) {
  const { choice, rejection } = desk;
  choice?.keepUp(area);
  if (rejection && area.proposal && isRenewal(area.proposal, rejection.proposal)) {
    rejection.proposal = area.proposal;
  }
}
