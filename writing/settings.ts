import { ENGINES } from "../codecs/engine.ts";
import { u32 } from "../format/bytes.ts";
import { END } from "../format/constants.ts";
import {
  checkOptions,
  type Hints,
  type Rule,
  type Rules,
  SIGNAL,
  usageError,
  WARNING_LISTENER,
} from "../format/options.ts";
import { MAX_ALIGNMENT } from "../format/records/alignment.ts";
import { toDosTime } from "../format/records/times.ts";
import { encodeHeaderText, toBytes } from "./encode_text.ts";
import { WRITE_ARCHIVE } from "./errors.ts";
import { TimeZone } from "./time_zone.ts";
import type { Deflaters, WriteOptions } from "./types.ts";

/** In order of WinZip's strength codes, with ZipCrypto as 0. */
const ENCRYPTIONS = ["zipcrypto", "aes-128", "aes-192", "aes-256"];

/** The options that say in what form content is stored. An entry can override each. */
export type Form = Pick<WriteOptions, "compression" | "level" | "password" | "align" | "seekable">;

export const FORM_RULES: Rules<Form> = {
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
    reproducible: "boolean",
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
  "filter ignore exclude include": "leave entries out of the list, or give walk() a `filter`",
  "store": 'write `compression: "store"`',
  "zlib compressionOptions": "did you mean `level`?",
};

/** A writer's options, checked, with what is derived from them. */
export class Settings {
  readonly options: WriteOptions;
  readonly comment: Uint8Array;
  /** WinZip's code for the length of the key, or 0 for ZipCrypto. */
  readonly aesStrength: number;
  /** The time of entries that give none, unless the archive is reproducible. */
  readonly now: number;
  readonly timeZone: TimeZone | undefined;
  #lastTime = NaN;
  #lastDosTime = 0;

  constructor(given: WriteOptions) {
    const action = WRITE_ARCHIVE;
    const options = checkOptions(action, given, WRITE_RULES, WRITE_HINTS);
    const { comment, encryption = "aes-256" } = options;
    checkForm(action, options, options.reproducible);
    this.options = options;
    this.aesStrength = ENCRYPTIONS.indexOf(encryption);
    this.now = Date.now();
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
export function checkForm(
  action: string,
  { compression, level, password }: Form,
  reproducible?: boolean,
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
}
