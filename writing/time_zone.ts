// The wall clock of a named time zone. Asking Intl takes microseconds, so it is asked about once for each day.
import { WRITE_ARCHIVE } from "./errors.ts";

const SECOND = 1000;
const DAY = 86_400_000;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
/** A little inside the range of a `Date`, outside which Intl throws. */
const MAX_TIME = 8.6e15;

export class TimeZone {
  #format: Intl.DateTimeFormat;
  /** The offset at each instant that Intl has been asked about. */
  #offsets = new Map<number, number>();

  constructor(timeZone: string) {
    try {
      // A weekday, unlike a date, does not depend on eras or on when the Julian calendar ended.
      this.#format = new Intl.DateTimeFormat("en-US", {
        timeZone,
        weekday: "short",
        hour: "numeric",
        minute: "numeric",
        second: "numeric",
        hourCycle: "h23",
      });
    } catch (cause) {
      const reason = `timeZone is ${JSON.stringify(timeZone)}, not an IANA name such as "Europe/Paris"`;
      throw new RangeError(`Cannot ${WRITE_ARCHIVE}: ${reason}`, { cause });
    }
  }

  /** What the zone's clocks show at an instant, as the time at which UTC shows the same. */
  toWallClock(time: number): number {
    return time + this.#offsetAt(time);
  }

  /** The reverse. As in `Date`, a repeated hour is its first occurrence, and a skipped one moves forward. */
  fromWallClock(wallClock: number): number {
    const byOldOffset = wallClock - this.#offsetAt(wallClock - DAY);
    if (this.toWallClock(byOldOffset) === wallClock) return byOldOffset;
    const byNewOffset = wallClock - this.#offsetAt(wallClock + DAY);
    return this.toWallClock(byNewOffset) === wallClock ? byNewOffset : byOldOffset;
  }

  /** No zone changes twice in a day, so an offset that holds at both ends of a span holds all through it. */
  #offsetAt(time: number): number {
    if (!(Math.abs(time) < MAX_TIME)) return 0;
    let from = Math.floor(time / DAY) * DAY;
    let to = from + DAY;
    while (to - from > SECOND && this.#lookUp(from) !== this.#lookUp(to)) {
      const middle = from + Math.floor((to - from) / 2 / SECOND) * SECOND;
      if (time < middle) to = middle;
      else from = middle;
    }
    return this.#lookUp(from);
  }

  #lookUp(time: number): number {
    let offset = this.#offsets.get(time);
    if (offset === undefined) {
      offset = this.#askIntl(time);
      this.#offsets.set(time, offset);
    }
    return offset;
  }

  #askIntl(time: number): number {
    const text = this.#format.format(time);
    const [hour, minute, second] = text.match(/\d+/g)!.map(Number);
    const weekday = WEEKDAYS.findIndex((name) => text.includes(name));
    // The zone's day is the one before UTC's, the same one, or the one after.
    const daysAhead = (weekday - new Date(time).getUTCDay() + 8) % 7 - 1;
    const midnight = (Math.floor(time / DAY) + daysAhead) * DAY;
    return midnight + ((hour * 60 + minute) * 60 + second) * SECOND - time;
  }
}
