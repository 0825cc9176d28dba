import { checkEngine } from "../codecs/engine.ts";
import { u32 } from "../format/bytes.ts";
import { END } from "../format/constants.ts";
import { MAX_ALIGNMENT } from "../format/records/alignment.ts";
import { toDosTime } from "../format/records/times.ts";
import { encodeHeaderText, toBytes } from "./encode_text.ts";
import { checkChoice, checkInteger, usageError, WRITE_ARCHIVE } from "./errors.ts";
import { TimeZone } from "./time_zone.ts";
import type { WriteOptions } from "./types.ts";

/** In order of WinZip's strength codes, with ZipCrypto as 0. */
const ENCRYPTIONS = ["zipcrypto", "aes-128", "aes-192", "aes-256"];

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

  constructor(options: WriteOptions) {
    this.options = { ...options };
    const { comment, encryption = "aes-256", zip64 = "auto", prefetch = 0, reproducible } = this.options;
    const action = WRITE_ARCHIVE;
    checkSharedOptions(action, options, reproducible);
    checkChoice(action, "encryption", encryption, ENCRYPTIONS);
    checkChoice(action, "zip64", zip64, ["auto", true, false]);
    checkChoice(action, "duplicates", options.duplicates ?? "error", ["error", "rename", "skip"]);
    checkChoice(action, "failures", options.failures ?? "error", ["error", "skip"]);
    checkInteger(action, "prefetch", prefetch, 0);
    checkEngine(options.engine);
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

/** Checks the options that a writer and an entry both have. */
export function checkSharedOptions(
  action: string,
  { compression, level, password, align, seekable }: WriteOptions,
  reproducible: boolean | undefined,
): void {
  if (compression !== undefined) {
    checkChoice(action, "compression", compression, ["auto", "deflate", "store"]);
  }
  checkInteger(action, "level", level, 0, 9);
  checkInteger(action, "align", align, 1, MAX_ALIGNMENT);
  if (seekable !== undefined) checkChoice(action, "seekable", seekable, [true, false]);
  if (password === undefined) return;
  if (!toBytes(password)?.length) {
    throw usageError(action, "password must be a string or bytes, and not empty");
  }
  if (reproducible) {
    throw usageError(action, "a password needs a random salt, so it cannot be reproducible");
  }
}
