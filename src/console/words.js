// Quantities as a dispatcher reads them.

const whole = new Intl.NumberFormat('en-GB', { maximumFractionDigits: 0, signDisplay: 'negative' });
const tenths = new Intl.NumberFormat('en-GB', { maximumFractionDigits: 1, signDisplay: 'negative' });

/** @param {number} value */
export function figure(value) {
  return whole.format(value).replace('-', '−');
}

/** @param {number} seconds Passenger-seconds. */
export function hours(seconds) {
  return (Math.abs(seconds) < 36_000 ? tenths : whole).format(seconds / 3600).replace('-', '−');
}

/** @param {number} saved Passenger-seconds, which are negative for a cost. */
export function effect(saved) {
  return `${saved < 0 ? 'costs' : 'saves'} ${hours(Math.abs(saved))}`;
}

/**
 * @param {number} number
 * @param {string} noun One whose plural takes an s.
 */
export function count(number, noun) {
  return `${figure(number)} ${noun}${number === 1 ? '' : 's'}`;
}

/** @param {number} seconds */
export function span(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 59.5) return `${Math.round(seconds)} s`;
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ''}`;
}

/** @param {number} seconds */
export function minutesAndSeconds(seconds) {
  const rounded = Math.round(seconds);
  return `${Math.floor(rounded / 60)}:${String(rounded % 60).padStart(2, '0')}`;
}

/**
 * Whole minutes with their sign, or nothing for a train within a minute of its time.
 * @param {number} seconds
 */
export function delayMark(seconds) {
  return Math.abs(seconds) < 60 ? '' : `${seconds > 0 ? '+' : '−'}${Math.round(Math.abs(seconds) / 60)}`;
}

/** @param {number} seconds */
export function lateness(seconds) {
  if (Math.abs(seconds) < 60) return 'on time';
  return `${span(Math.abs(seconds))} ${seconds > 0 ? 'late' : 'early'}`;
}

/**
 * The daemon's messages have no capital and no full stop.
 * @param {string} text
 */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? '' : '.');
}
