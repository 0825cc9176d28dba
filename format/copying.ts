// How the writer copies an entry that a reader made, although neither imports the other.
import type { Header } from "./records/headers.ts";

/** A registered symbol, so that it also works between two bundled copies of the library. */
export const ORIGIN: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip origin");

/** Marks a file whose name on disk has a backslash, which is then no separator. */
export const LITERAL_BACKSLASHES: unique symbol = /* @__PURE__ */ Symbol.for(
  "@zipgo/zip literal backslashes",
);

/** On the `stream` function of a file on disk: the key of a `FindCurrent`. Such a file costs little to read again. */
export const CURRENT: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip current");

/** Gives the version that a file has now. Up to `maxHeldSize`, it is read at once. */
export type FindCurrent = (maxHeldSize: number) => CurrentContent;

export interface CurrentContent {
  size: number;
  /** It gives the same bytes each time, or fails. */
  open(): Uint8Array | ReadableStream<Uint8Array>;
}

export function findCurrentOf(entry: { stream?: unknown }): FindCurrent | undefined {
  return (entry.stream as { [CURRENT]?: FindCurrent } | undefined)?.[CURRENT];
}

/** What the writer needs to know of an entry that a reader made. Its names must not change: see `ORIGIN`. */
export interface Origin {
  /** The name as it was read. */
  name: string;
  /** Whether the reader was told the encoding of text that is not marked as UTF-8. */
  transcoded: boolean;
  /** Decodes text as the entry's name would be, if that were not marked as UTF-8. */
  decodeUnmarked?(bytes: Uint8Array): string;
  /** The central header. An entry that is read forward has none until the input has ended. */
  central?(): Header | undefined;
  /** If it is not `sized`, its sizes and CRC are filled in when the body ends. */
  header: Header;
  /** Whether the header's sizes and CRC are known. */
  sized: boolean;
  /** Whether the reader was given a password. */
  unlockable: boolean;
  /**
   * Takes the body, as stored or decoded. Only an entry that is read forward has this, and it works once. While
   * `willConsume()` is true, the reader waits for this stream rather than buffering it.
   */
  claim?(raw: boolean, willConsume: () => boolean): ReadableStream<Uint8Array>;
  /** Gives an entry that is read forward its body back, for any number of reads. `reopen` gives the stored bytes. */
  restore?(reopen: () => AsyncIterable<Uint8Array>): void;
  /** Corrects the name of an entry that is read forward, and so also whether that name is a folder's. */
  correctName?(name: string): void;
  /** For random access: throws now if reading it, beside those counted so far, would pass a limit. */
  countSize?(): void;
  /** Whether the directory leaves room for a seek index after it. This needs no read, and is seldom wrong. */
  seemsSeekable?(): boolean;
  /** Whether it has a seek index that `slice` will use. */
  isSeekable?(): Promise<boolean>;
}

/** The origin of an entry that a reader made. */
export function originOf(entry: object): Origin | undefined {
  return (entry as { [ORIGIN]?(): Origin })[ORIGIN]?.();
}
