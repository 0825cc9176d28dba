// How the writer copies an entry that a reader made, although neither imports the other.
import { ORIGIN } from "./fields.ts";
import type { Header } from "./records.ts";

/** On the `stream` function of a file on disk: the key of a `FindCurrent`. Such a file costs little to read again. */
export const CURRENT: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip current");

/** Gives the version that a file has now. Up to `maxHeldSize`, it is read at once. */
export type FindCurrent = (maxHeldSize: number) => CurrentContent;

export interface CurrentContent {
  size: number;
  /** It gives the same bytes each time, or fails. */
  open(): Uint8Array | ReadableStream<Uint8Array>;
  /** Until the result is called, it does so even if the file is replaced or deleted. */
  hold?(): () => void;
}

export function findCurrentOf(entry: { stream?: unknown }): FindCurrent | undefined {
  return (entry.stream as { [CURRENT]?: FindCurrent } | undefined)?.[CURRENT];
}

/** What the writer needs to know of an entry that a reader made. */
export interface Origin {
  /** The name as it was read. */
  name: string;
  /** Whether the reader was told the encoding of text that is not marked as UTF-8. */
  transcoded: boolean;
  /** Decodes text as the entry's name would be, if that were not marked as UTF-8. */
  decodeUnmarked(bytes: Uint8Array): string;
  /** The central header. An entry that is read forward has none until the input has ended. */
  central(): Header | undefined;
  /** If it is not `sized`, its sizes and CRC are filled in when the body ends. */
  header: Header;
  /** Whether the header's sizes and CRC are known. */
  sized: boolean;
  /** Whether the reader was given a password. */
  unlockable: boolean;
  /** Gives the body, as stored or decoded. Only an entry of `openSync` has this, and it has none of the following. */
  readNow?(raw: boolean): Uint8Array;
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

/** An entry has this if a reader made it. */
export interface HasOrigin {
  [ORIGIN]?(): Origin;
}

export function originOf(entry: object): Origin | undefined {
  return (entry as HasOrigin)[ORIGIN]?.();
}

// What an archive is made from, so that saving it over one of its own inputs loses nothing.
//
// A source states which version of which file or object it reads. The reader passes that on to its entries, and the
// writer to each chunk that it makes. So it reaches the sink by any pipe or loop that hands the chunks on.

/** What tells one version of a file from another. */
export interface FileStamp {
  dev: number;
  ino: number;
  size: number;
  mtimeMs: number;
}

export type Input =
  | { kind: "file"; path: string; stamp: FileStamp }
  /** Its `url` has no query, which may be a secret. */
  | { kind: "url"; url: string; etag: string | undefined }
  /** An object that the caller has fetched does not say which bucket it is from. */
  | { kind: "r2"; bucket?: object; key: string; etag: string; uploaded?: Date }
  | { kind: "blob" };

/** Stands for every Blob. Any of them may be a file on the user's disk, and a page cannot tell which. */
export const SOME_BLOB: Input = { kind: "blob" };

/** The key under which an object of ours has its inputs. It survives a spread, and a second copy of the library. */
export const INPUTS: unique symbol = /* @__PURE__ */ Symbol.for("@zipgo/zip inputs");

/** For chunks and the streams of entries, on which a property would show. */
const marked = /* @__PURE__ */ new WeakMap<object, ReadonlySet<Input>>();

/** Says that a chunk or a stream is made from these inputs, and from any that are added to them later. */
export function markInputs(value: object, inputs: ReadonlySet<Input>): void {
  if (inputs.size) marked.set(value, inputs);
}

/** Adds the inputs of a source, an entry, a stream or a chunk. Any other value has none. */
export function collectInputs(inputs: Set<Input>, value: unknown): void {
  if (typeof value !== "object" || !value) return;
  const found = (value as { [INPUTS]?: Iterable<Input> })[INPUTS] ?? marked.get(value);
  if (found) { for (const input of found) inputs.add(input); }
}

/** It gives none for the URL of one version in a bucket. Who saves that over the object means to restore it. */
export function inputsAt(url: string, etag: string | null | undefined): Input[] {
  if (/[?&]versionId=/.test(url)) return [];
  return [{ kind: "url", url: url.split(/[?#]/)[0], etag: etag ?? undefined }];
}

export function withInputs<T extends object>(source: T, inputs: Iterable<Input>): T {
  return Object.assign(source, { [INPUTS]: inputs });
}
