// The corridors on offer, each under a name of its own.

/** @import { Corridor, Railway } from './messages.js' */

/** @param {Corridor} corridor */
function route({ stations }) {
  return stations.join('\n');
}

/**
 * A railway's corridors, after those that are on offer already, which keep their places and names. The
 * daemon names each by its ends, so one that shares them with another is named by its way as well.
 * @param {Railway} railway
 * @param {Corridor[]} known
 */
export function corridorsOf(railway, known = []) {
  const names = new Map(railway.stations.map(({ code, name }) => [code, name]));
  const kept = known.filter(({ stations }) => stations.every((code) => names.has(code)));
  const byRoute = new Map(kept.map((corridor) => [route(corridor), corridor]));
  for (const corridor of railway.corridors) {
    const others = [...byRoute.values()];
    const namesake = others.find(({ name }) => name === corridor.name);
    const ways = corridor.stations
      .filter((code) => !namesake?.stations.includes(code))
      .map((code) => `${corridor.name} via ${names.get(code)}`);
    const free = [corridor.name, ...ways].find((name) => others.every((other) => other.name !== name));
    const name = byRoute.get(route(corridor))?.name ?? free ?? `${corridor.name} (${others.length + 1})`;
    byRoute.set(route(corridor), { ...corridor, name });
  }
  return [...byRoute.values()];
}
