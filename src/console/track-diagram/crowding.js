// How many trains each section of the track diagram must have room for.

/** @import { Area } from '../area.js' */
/** @import { Section } from '../messages.js' */

/**
 * The most trains that the timetable has on one line of each section at once.
 * @param {Area} area
 */
export function crowding({ network, trains }) {
  /** @type {Map<Section, { time: number, line: string, change: number }[]>} */
  const movements = new Map();
  for (const { calls } of trains.values()) {
    calls.slice(1).forEach(({ station, planned_arrival_s }, index) => {
      const { station: from, line, planned_departure_s } = calls[index];
      const section = network.section(from, station);
      if (!section) return;
      const known = movements.get(section) ?? [];
      known.push(
        { time: planned_departure_s, line, change: 1 },
        { time: planned_arrival_s, line, change: -1 },
      );
      movements.set(section, known);
    });
  }
  /** @type {Map<Section | undefined, number>} */
  const most = new Map();
  for (const [section, all] of movements) {
    /** @type {Map<string, number>} */
    const present = new Map();
    for (const { line, change } of all.sort((a, b) => a.time - b.time || a.change - b.change)) {
      const count = (present.get(line) ?? 0) + change;
      present.set(line, count);
      most.set(section, Math.max(count, most.get(section) ?? 0));
    }
  }
  return most;
}
