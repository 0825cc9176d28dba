import { asBytes, EMPTY, u32 } from "../format/bytes.ts";
import { END, MAX_16 } from "../format/constants.ts";
import { toDosTime } from "../format/records/times.ts";
import type { WriteOptions } from "./types.ts";

/** In order of WinZip's strength codes, with ZipCrypto as 0. */
const ENCRYPTIONS = ["zipcrypto", "aes-128", "aes-192", "aes-256"];
/** V8 makes arrays up to this long on its heap, far faster than `TextEncoder` makes any. */
const SHORT_TEXT = 64;

/** A writer's options, checked, with what is derived from them. */
export class Settings {
  readonly options: WriteOptions;
  readonly comment: Uint8Array;
  readonly strength: number;
  /** The time of entries that give none, unless the archive is reproducible. */
  readonly now: number;
  #encoder = new TextEncoder();
  #lastTime = NaN;
  #lastDosTime = 0;

  constructor(options: WriteOptions) {
    const { comment, encryption = "aes-256", zip64 = "auto", prefetch = 0 } = this.options = { ...options };
    const action = "write the archive";
    this.checkForm(options, action);
    checkChoice(action, "encryption", encryption, ENCRYPTIONS);
    checkChoice(action, "zip64", zip64, ["auto", true, false]);
    checkChoice(action, "duplicates", options.duplicates ?? "error", ["error", "rename", "skip"]);
    checkChoice(action, "failures", options.failures ?? "error", ["error", "skip"]);
    checkInteger(action, "prefetch", prefetch, 0);
    this.strength = ENCRYPTIONS.indexOf(encryption);
    this.now = Date.now();
    this.comment = this.text(action, "comment", comment);
    if (this.comment.some((_, at, bytes) => u32(bytes, at) === END)) {
      throw new TypeError(`Cannot ${action}: readers would take a part of its comment for the end record`);
    }
  }

  /** Checks the options that a writer and an entry both have. */
  checkForm({ compression, level, password }: WriteOptions, action: string): void {
    if (compression !== undefined) {
      checkChoice(action, "compression", compression, ["auto", "deflate", "store"]);
    }
    checkInteger(action, "level", level, 0, 9);
    if (password === undefined) return;
    if (!this.bytes(password)?.length) {
      throw new TypeError(`Cannot ${action}: password must be a string or bytes, and not empty`);
    }
    if (this.options.reproducible) {
      throw new TypeError(`Cannot ${action}: a password needs a random salt, so it cannot be reproducible`);
    }
  }

  #encode(text: string): Uint8Array {
    if (text.length > SHORT_TEXT) return this.#encoder.encode(text);
    const bytes = new Uint8Array(text.length);
    let bits = 0;
    for (let i = 0; i < text.length; i++) bits |= bytes[i] = text.charCodeAt(i);
    return bits < 128 ? bytes : this.#encoder.encode(text);
  }

  /** The bytes of a string, a buffer or a view. */
  bytes(value: unknown): Uint8Array | undefined {
    return typeof value === "string" ? this.#encode(value) : asBytes(value);
  }

  /** Text for a field with a 16-bit length. */
  text(action: string, what: string, text: string | undefined): Uint8Array {
    if (text === undefined || text === "") return EMPTY;
    if (typeof text !== "string") throw new TypeError(`Cannot ${action}: ${what} must be a string`);
    const bytes = this.#encode(text);
    checkInteger(action, `the length of the ${what}`, bytes.length, 0, MAX_16);
    return bytes;
  }

  /** Remembers the last answer, since most entries share a time. */
  dosTime(milliseconds: number): number {
    if (milliseconds !== this.#lastTime) {
      this.#lastDosTime = toDosTime(this.#lastTime = milliseconds, !!this.options.reproducible);
    }
    return this.#lastDosTime;
  }
}

function checkChoice(action: string, what: string, value: unknown, choices: unknown[]): void {
  if (choices.includes(value)) return;
  throw new TypeError(`Cannot ${action}: ${what} is ${value}, not one of ${choices.join(", ")}`);
}

export function checkInteger(
  action: string,
  what: string,
  value: number | undefined,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): void {
  if (value === undefined || Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(`Cannot ${action}: ${what} is ${value}, not an integer from ${least} to ${most}`);
}
