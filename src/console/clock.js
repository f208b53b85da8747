// The railway's time. The console counts in seconds from the start of the service day, as trains do,
// and shows them in the railway's zone, whatever the browser's may be.

const DAY = 86_400;

export class Clock {
  #startMs;
  #time;
  #date;

  /**
   * @param {string} dayStart
   * @param {string} timeZone
   */
  constructor(dayStart, timeZone) {
    this.#startMs = Date.parse(dayStart);
    this.#time = new Intl.DateTimeFormat('en-GB', { timeZone, timeStyle: 'medium', hourCycle: 'h23' });
    this.#date = new Intl.DateTimeFormat('en-GB', { timeZone, dateStyle: 'medium' });
  }

  /** @param {string} stamp */
  seconds(stamp) {
    return (Date.parse(stamp) - this.#startMs) / 1000;
  }

  /** @param {number} seconds */
  stamp(seconds) {
    return new Date(this.#startMs + Math.round(seconds) * 1000).toISOString();
  }

  /** @param {number | string} time Seconds or a timestamp, here and below. */
  #instant(time) {
    return typeof time === 'string' ? Date.parse(time) : this.#startMs + time * 1000;
  }

  /** @param {number | string} time */
  hms(time) {
    return this.#time.format(this.#instant(time));
  }

  /** @param {number | string} time */
  hm(time) {
    return this.hms(time).slice(0, 5);
  }

  /** @param {number | string} time */
  date(time) {
    return this.#date.format(this.#instant(time));
  }

  /**
   * The moment nearest to `near` at which the clock shows `text`, so 00:10 typed at 23:50 is tomorrow's.
   * @param {string} text HH:MM or HH:MM:SS.
   * @param {number} near
   */
  read(text, near) {
    /** @param {number} from */
    const approach = (from) => {
      const ahead = timeOfDay(text) - timeOfDay(this.hms(from));
      return from + ahead - DAY * Math.round(ahead / DAY);
    };
    // The second step makes up for a change of the clocks on the way.
    return approach(approach(Math.floor(near)));
  }
}

/** @param {string} text */
function timeOfDay(text) {
  const [hours, minutes, seconds = 0] = text.split(':').map(Number);
  return 3600 * hours + 60 * minutes + seconds;
}
