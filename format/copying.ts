// How the writer copies an entry that a reader made, although neither imports the other.
import type { Header } from "./headers.ts";

/** A registered symbol, so that it also works between two bundled copies of the library. */
export const ORIGIN: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip origin");

export interface Origin {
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
