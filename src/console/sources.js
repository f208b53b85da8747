// The health of the feed's sources, and what it means for the picture.

/** @import { Source, State } from './messages.js' */

/** The source that the daemon cannot do without. Its topics are sources of their own. */
export const BROKER = 'broker';

/**
 * What is wrong with a source in a word, or nothing.
 * @param {Source} source
 */
export function ailment({ fault, stale }) {
  if (fault) return 'failing';
  return stale ? 'stale' : '';
}

/**
 * The feed's fault, if it has one: the source that has it, unless it is the daemon's own, and the
 * sources that keep the picture up to date in spite of it.
 * @param {State} state
 */
export function feedFault({ feed, sources = [] }) {
  if (!feed.fault) return undefined;
  const source = sources.find(({ fault }) => fault === feed.fault);
  const isContained = source !== undefined && source.name !== BROKER && !feed.stale;
  const reporting = isContained ? sources.filter((other) => other.latest && !ailment(other)) : [];
  return { text: feed.fault, source, reporting };
}

/**
 * Whether a fault keeps reports from the daemon, and not only those of one source among several.
 * @param {State} state
 */
export function isCutOff(state) {
  return feedFault(state)?.reporting.length === 0;
}
