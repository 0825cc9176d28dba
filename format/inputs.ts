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
