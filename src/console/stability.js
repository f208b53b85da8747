// Reads the stability indices, and remembers them, since the daemon sends only the present ones.

/** @import { SectionStability } from './messages.js' */
/** @typedef {{ time: number, live: number, usual: number }} Sample */

const SAMPLE_EVERY_S = 30;
export const REMEMBERED_S = 3600;
const TREND_OVER_S = 600;
/** A smaller change of slack is noise: one train entering the horizon makes as much. */
const NOTABLE_S = 30;
/** The key under which the whole area's knock-on delay is kept. */
const WHOLE_AREA = '';

/** @param {{ from_station: string, to_station: string }} section */
export function sectionKey(section) {
  return `${section.from_station}\n${section.to_station}`;
}

/**
 * Whether a section has lost a third of its usual slack. One that is always tight is no news.
 * @param {SectionStability} section
 */
export function hasLowSlack({ live, usual }) {
  return usual.slack_s - live.slack_s >= Math.max(NOTABLE_S, usual.slack_s / 3);
}

/**
 * Each section's slack, and the area's knock-on delay. The area's mean slack would mislead: a held
 * train leaves a gap ahead of it, so a disruption can raise it.
 */
export class StabilityHistory {
  /** @type {Map<string, Sample[]>} */
  #samples = new Map();

  /**
   * @param {number} time
   * @param {SectionStability[]} sections
   */
  record(time, sections) {
    // A recording has been wound back.
    if (time < (this.samples().at(-1)?.time ?? time)) this.#samples.clear();
    if (sections.length === 0 || time < (this.samples().at(-1)?.time ?? -Infinity) + SAMPLE_EVERY_S) return;
    const total = { time, live: 0, usual: 0 };
    for (const section of sections) {
      this.#add(sectionKey(section), { time, live: section.live.slack_s, usual: section.usual.slack_s });
      total.live += section.live.knock_on_s;
      total.usual += section.usual.knock_on_s;
    }
    this.#add(WHOLE_AREA, total);
  }

  /**
   * @param {string} key
   * @param {Sample} sample
   */
  #add(key, sample) {
    const kept = (this.#samples.get(key) ?? []).filter(({ time }) => time >= sample.time - REMEMBERED_S);
    this.#samples.set(key, [...kept, sample]);
  }

  /**
   * Oldest first.
   * @param {SectionStability} [section] By default, the whole area.
   */
  samples(section) {
    return this.#samples.get(section ? sectionKey(section) : WHOLE_AREA) ?? [];
  }

  /** @param {SectionStability} section */
  trend(section) {
    const samples = this.samples(section);
    const latest = samples.at(-1)?.time ?? 0;
    const before = samples.find(({ time }) => time >= latest - TREND_OVER_S);
    const change = section.live.slack_s - (before?.live ?? section.live.slack_s);
    if (Math.abs(change) < Math.max(NOTABLE_S, section.usual.slack_s / 4))
      return { word: 'steady', sign: '' };
    return change > 0 ? { word: 'rising', sign: '↗' } : { word: 'falling', sign: '↘' };
  }
}
