// The railway's layout, indexed.

/** @import { Railway, Section, Station } from './messages.js' */

/**
 * Chinese and Japanese share characters but draw them differently, and only the zone tells which is meant.
 * @type {Record<string, string>}
 */
const LANGUAGES = {
  'Asia/Tokyo': 'ja',
  'Asia/Taipei': 'zh-Hant',
  'Asia/Hong_Kong': 'zh-Hant',
  'Asia/Macau': 'zh-Hant',
  'Asia/Shanghai': 'zh-Hans',
  'Asia/Urumqi': 'zh-Hans',
  'Asia/Singapore': 'zh-Hans',
  'Asia/Seoul': 'ko',
};

export class Network {
  /** @type {{ from: string, ways: Map<string, string[]> } | undefined} */
  #latest;
  /**
   * Each station's sections, by the neighbour that they lead to.
   * @type {Map<string, Map<string, Section>>}
   */
  #sections = new Map();

  /** @param {Railway} railway */
  constructor(railway) {
    this.railway = railway;
    this.stations = new Map(railway.stations.map((station) => [station.code, station]));
    /** The language of local names, or empty if it is not known. */
    this.language = LANGUAGES[railway.timezone] ?? '';
    this.hasSignals = railway.sections.some(({ lines }) => lines.some(({ signals }) => signals.length > 0));
    for (const section of railway.sections) {
      const { from_station: from, to_station: to } = section;
      this.#sections.set(from, (this.#sections.get(from) ?? new Map()).set(to, section));
      this.#sections.set(to, (this.#sections.get(to) ?? new Map()).set(from, section));
    }
  }

  /** @param {string} code */
  name(code) {
    return this.stations.get(code)?.name ?? code;
  }

  /** @param {string} code */
  fullName(code) {
    return `${this.name(code)} ${this.stations.get(code)?.local_name ?? ''}`.trim();
  }

  /**
   * @param {string} text A code or either name.
   * @returns {Station | undefined}
   */
  findStation(text) {
    const wanted = text.toLowerCase();
    return this.railway.stations.find(({ code, name, local_name }) =>
      [code, name, local_name, this.fullName(code)].some((known) => known.toLowerCase() === wanted),
    );
  }

  /** @param {string} code */
  neighbours(code) {
    return [...(this.#sections.get(code)?.keys() ?? [])];
  }

  /**
   * The section between two neighbours, whichever way it is given.
   * @param {string} from
   * @param {string} to
   */
  section(from, to) {
    return this.#sections.get(from)?.get(to);
  }

  /**
   * The stations of the shortest way to each other station that can be reached, the nearest first.
   * @param {string} from
   */
  waysFrom(from) {
    if (this.#latest?.from === from) return this.#latest.ways;
    /** @type {Map<string, string[]>} */
    const ways = new Map();
    const open = [{ km: 0, code: from, way: [from] }];
    for (let nearest = open.pop(); nearest; nearest = open.sort((a, b) => b.km - a.km).pop()) {
      const { km, code, way } = nearest;
      if (ways.has(code)) continue;
      ways.set(code, way);
      for (const { from_station: a, to_station: b, km: length } of this.railway.sections) {
        const next = a === code ? b : a;
        if (a === code || b === code) open.push({ km: km + length, code: next, way: [...way, next] });
      }
    }
    ways.delete(from);
    this.#latest = { from, ways };
    return ways;
  }

  /**
   * The lines between two neighbours, and whether each is normally used from `from` to `to`.
   * @param {string} from
   * @param {string} to
   */
  lines(from, to) {
    const section = this.section(from, to);
    return (section?.lines ?? []).map(({ name, forward, backward, reversible }) => ({
      name,
      reversible,
      normal: section?.from_station === from ? forward : backward,
    }));
  }

  /** @param {string} name */
  trainClass(name) {
    const index = Math.max(
      0,
      this.railway.classes.findIndex((known) => known.name === name),
    );
    return { index, ...this.railway.classes[index] };
  }
}
