// The options of a writer, and those that an entry may set for itself.
import { ENGINES } from "../codecs/engine.ts";
import { EMPTY, encodeText, toBytes, u32 } from "../format/bytes.ts";
import { END, MAX_16, MAX_ALIGNMENT, toDosTime } from "../format/fields.ts";
import {
  checkOptions,
  checkValue,
  type Hints,
  type Rule,
  type Rules,
  SIGNAL,
  usageError,
  WARNING_LISTENER,
} from "../format/options.ts";
import { WRITE_ARCHIVE } from "../format/zip_error.ts";
import type { Deflaters, EntryInit, WriteOptions } from "./types.ts";

/** In order of WinZip's strength codes, with ZipCrypto as 0. */
const ENCRYPTIONS = ["zipcrypto", "aes-128", "aes-192", "aes-256"];
/** 7-Zip takes no longer password for AES, whatever the archive holds, and calls it wrong. */
const MAX_AES_PASSWORD_LENGTH = 99;

/** The options that say in what form content is stored. An entry can override each. */
export type Form = Pick<WriteOptions, "compression" | "level" | "password" | "align" | "seekable">;

const FORM_RULES: Rules<Form> = {
  compression: ["auto", "deflate", "store"],
  level: { least: 0, most: 9 },
  password: {
    expected: "a string or bytes that are not empty, or false for none",
    test: (password) => password === false || !!toBytes(password)?.length,
    isNeverUndefined: true,
  },
  align: { least: 1, most: MAX_ALIGNMENT },
  seekable: "boolean",
};

/** For a plan, whose bytes must be the same each time. */
export const NO_PASSWORD: Rule = {
  expected: "false, since a plan cannot hold a random salt (to encrypt, use write())",
  test: (password) => password === false,
  isNeverUndefined: true,
};

// A bundler cannot drop a spread, unless a pure call makes it.
export const WRITE_RULES: Rules<WriteOptions> = /* @__PURE__ */ Object.assign(
  {
    comment: "string",
    encryption: ENCRYPTIONS,
    zip64: ["auto", true, false],
    reproducible: {
      expected: "true, false or a valid Date",
      test: (value: unknown) => typeof value === "boolean" || value instanceof Date && !isNaN(+value),
    },
    portable: "boolean",
    timeZone: "string",
    prefetch: { least: 0 },
    duplicates: ["error", "rename", "skip"],
    failures: ["error", "skip"],
    pool: {
      expected: "what deflatePool() gives",
      test: (pool: unknown) => typeof (pool as Deflaters | null)?.deflate === "function",
    },
    engine: ENGINES,
    signal: SIGNAL,
    onProgress: "function",
    onWarning: WARNING_LISTENER,
  } as const,
  FORM_RULES,
);

export const WRITE_HINTS: Hints = {
  "filter ignore exclude include": "leave entries out of the list, or give walk() `include` or `exclude`",
  "store": 'write `compression: "store"`',
  "zlib compressionOptions": "did you mean `level`?",
};

/** A writer's options, checked, with what is derived from them. */
export class Settings {
  readonly options: WriteOptions;
  readonly comment: Uint8Array;
  /** WinZip's code for the length of the key, or 0 for ZipCrypto. */
  readonly aesStrength: number;
  /** The time of entries that give none. A reproducible archive has none, unless it is given one. */
  readonly defaultTime: number | undefined;
  /** Whether the times and modes that come from a disk are left out. */
  readonly ignoresDisk: boolean;
  readonly timeZone: TimeZone | undefined;
  #lastTime = NaN;
  #lastDosTime = 0;

  /** A plan is the same each time that it is made of the same files, but `keepsDisk`: their times and modes. */
  constructor(given: WriteOptions, keepsDisk = false) {
    const action = WRITE_ARCHIVE;
    const options = checkOptions(action, given, WRITE_RULES, WRITE_HINTS);
    const { comment, encryption = "aes-256", reproducible } = options;
    checkForm(action, options, options);
    this.options = options;
    this.aesStrength = ENCRYPTIONS.indexOf(encryption);
    this.defaultTime = reproducible === true ? undefined : +(reproducible || Date.now());
    this.ignoresDisk = !!reproducible && !keepsDisk;
    this.timeZone = options.timeZone === undefined ? undefined : new TimeZone(options.timeZone);
    this.comment = encodeHeaderText(action, "comment", comment);
    if (this.comment.some((_, at, bytes) => u32(bytes, at) === END)) {
      throw usageError(action, "readers would take a part of its comment for the end record");
    }
  }

  /** Converts a time. The last answer is remembered, since most entries share a time. */
  toDosTime(milliseconds: number): number {
    if (milliseconds !== this.#lastTime) {
      this.#lastTime = milliseconds;
      this.#lastDosTime = this.timeZone
        ? toDosTime(this.timeZone.toWallClock(milliseconds), true)
        : toDosTime(milliseconds, !!this.options.reproducible);
    }
    return this.#lastDosTime;
  }
}

/** Refuses the options of a writer, or of an entry, of which one would undo another. */
function checkForm(
  action: string,
  { compression, level, password }: Form,
  { reproducible, encryption }: WriteOptions,
): void {
  if (compression === "store" && level || compression === "deflate" && level === 0) {
    throw usageError(
      action,
      `compression is "${compression}", so level cannot be ${level}; give one of them`,
    );
  }
  if (password && reproducible) {
    throw usageError(action, "a password needs a random salt, so it cannot be reproducible");
  }
  const length = password && encryption !== "zipcrypto" ? toBytes(password)!.length : 0;
  if (length > MAX_AES_PASSWORD_LENGTH) {
    const reason = `7-Zip opens AES only with at most ${MAX_AES_PASSWORD_LENGTH}; choose a shorter one`;
    throw new RangeError(`Cannot ${action}: the password has ${length} bytes, and ${reason}`);
  }
}

// Refuses the keys of an entry that would be ignored, or would not mean what they seem to. Any other key may be a
// field of the entry's owner.

const MODE: Rule = { least: 0, most: 0o177777 };
const LEAST_STICKY_MODE = 0o1000;

/** The keys by which JSZip and archiver change what an entry means, and one that only a writer has. */
const REFUSED_KEYS: Record<string, string> = {
  base64: "decode the text, and give its bytes as `data`",
  binary: "a string is written as UTF-8, so give bytes as `data`",
  unixPermissions: "the key is `mode`",
  date: "the key is `lastModified`",
  mtime: "the key is `lastModified`",
  store: 'write `compression: "store"`',
  encryption: "it is an option of the writer, for all entries",
};

/** `isCopy` is for an entry from a reader, whose own members are right by construction. */
export function checkEntry(action: string, init: EntryInit, isCopy: boolean, options: WriteOptions): void {
  for (const key in REFUSED_KEYS) {
    if (init[key as keyof EntryInit] !== undefined) {
      throw usageError(action, `\`${key}\` is not read; ${REFUSED_KEYS[key]}`);
    }
  }
  for (const key in FORM_RULES) {
    if (key in init) checkValue(action, key, init[key as keyof Form], FORM_RULES[key as keyof Form]);
  }
  checkForm(action, init, options);
  checkValue(action, "linkTarget", init.linkTarget, "string");
  if (isCopy && !Object.hasOwn(init, "mode")) return;
  checkValue(action, "directory", init.directory, "boolean");
  checkValue(action, "mode", init.mode, MODE);
  if (isDecimalByMistake(init.mode)) {
    throw usageError(action, `mode is ${init.mode} in decimal; write 0o${init.mode}`);
  }
  const { symlink = false } = init as { symlink?: unknown };
  if (typeof symlink !== "boolean") {
    throw usageError(action, "`symlink` is not read; the key is `linkTarget`");
  }
}

/** Whether it is a number such as 644 or 755. In octal, those are sticky, and all but closed to their owner. */
export function isDecimalByMistake(mode = 0): boolean {
  return mode >= LEAST_STICKY_MODE && /^[0-7]{3}$/.test(String(mode));
}

// The wall clock of a named time zone. Asking Intl takes microseconds, so it is asked about once for each day.

const SECOND = 1000;
const DAY = 86_400_000;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
/** A little inside the range of a `Date`, outside which Intl throws. */
const MAX_TIME = 8.6e15;

class TimeZone {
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

/** Encodes a name or a comment, which must fit a field with a 16-bit length. */
export function encodeHeaderText(action: string, what: string, text: string | undefined): Uint8Array {
  if (text === undefined || text === "") return EMPTY;
  if (typeof text !== "string") throw usageError(action, `${what} must be a string`);
  const bytes = encodeText(text);
  checkValue(action, `the length of the ${what}`, bytes.length, { least: 0, most: MAX_16 });
  return bytes;
}
