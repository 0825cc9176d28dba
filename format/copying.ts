// How the writer copies an entry that a reader made, although neither imports the other.
import type { Header } from "./records/headers.ts";

/** A registered symbol, so that it also works between two bundled copies of the library. */
export const ORIGIN: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip origin");

/** Marks what `{ ...entry }` makes of an entry of unknown size, which would pass for an empty file. */
export const SPREAD: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip spread");

/** Marks a file whose name on disk has a backslash, which is then no separator. */
export const LITERAL_BACKSLASHES: unique symbol = /* @__PURE__ */ Symbol.for(
  "@zipgo/zip literal backslashes",
);

export interface Origin {
  /** The name as it was read. */
  name: string;
  /** Whether the reader was told the encoding of text that is not marked as UTF-8. */
  transcoded: boolean;
  /** Read forward, there is none until the input has ended. */
  central?(): Header | undefined;
  /** Its sums are filled in when the body ends, if they were not `sized` from the start. */
  header: Header;
  sized: boolean;
  /** Whether the reader was given a password. */
  unlockable: boolean;
  /**
   * Only on an entry that is read forward: its one chance at the body, as stored or decoded. While
   * `patient()` is true, the reader waits for this stream rather than buffering it.
   */
  claim?(raw: boolean, patient: () => boolean): ReadableStream<Uint8Array>;
}

/** The origin of an entry that a reader made. */
export function originOf(entry: object): Origin | undefined {
  return (entry as { [ORIGIN]?(): Origin })[ORIGIN]?.();
}
