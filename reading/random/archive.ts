// Opens an archive by random access.
import { splitError } from "../../format/archive_errors.ts";
import { archiveError, quote, ZipError } from "../../format/zip_error.ts";
import type { Source } from "../../sources/source.ts";
import { noop } from "../../streams/noop.ts";
import type { Entry } from "../entry.ts";
import type { ReadContext } from "../read_context.ts";
import type { ZipArchive, ZipEntry } from "../types.ts";
import { findDirectory, type RawDirectory } from "./directory/find_directory.ts";
import { EntryList } from "./entry_list.ts";
import { parseDirectory } from "./directory/parse_directory.ts";
import type { RandomStore } from "./random_store.ts";
import { ReadAheadCache } from "./read_ahead_cache.ts";
import type { RequestQueue } from "./request_queue.ts";

interface Directories {
  stores: RandomStore[];
  comment: string;
}

interface Listed {
  listing: EntryList;
  comment: string;
}

/** Whether an error is about the archive's bytes, and not about a limit, the source or the caller. */
export function isDamage(error: unknown): error is ZipError {
  return error instanceof ZipError &&
    ["not-a-zip", "truncated", "corrupt", "checksum", "ambiguous", "size-mismatch"].includes(error.code);
}

/** A middle part has nothing in it that says what it is, and a plainly cut set never has; its name does. */
function asPart(error: ZipError, { name = "", partOffsets }: Source): ZipError {
  const [, stem, number] = /^(.*\.z(?=\d\d)|.*\.(?=0\d\d$))(\d+)$/i.exec(name) ?? [];
  if (!number) return error;
  if (!partOffsets) return splitError("one part");
  const next = quote(stem + String(+number + 1).padStart(number.length, "0"));
  const reason = `the split set has no end: ${
    stem.endsWith(".") ? next : `${next} or the final .zip`
  } is missing`;
  return error.code === "truncated" ? archiveError("truncated", reason) : error;
}

/** Where the symbol is missing, compilers that lower `await using` look for the registered one. */
const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");

/** Reads the directory, and closes the source if that fails. `memory` is the source's bytes, if at hand. */
export async function listEntries(
  requests: RequestQueue,
  context: ReadContext,
  memory?: Uint8Array,
): Promise<Listed> {
  const windows = new ReadAheadCache(requests, context, memory);
  try {
    context.stopSignal.throwIfStopped();
    const { stores, comment } = await directories(windows, context)
      .catch((error) => salvage(windows, context, error));
    const listing = new EntryList(stores);
    // Repeated names are worth an index only if somebody will hear of them.
    if (context.options.onWarning) {
      const warn = ({ offset, name }: Entry): void =>
        context.warn("duplicate-name", "is the name of more than one entry", offset, name);
      await context.budget.inBatches(listing.count, (_, end) => listing.indexUpTo(end, warn));
    }
    return { listing, comment };
  } catch (error) {
    await requests.close().catch(noop);
    throw error;
  }
}

async function directories(windows: ReadAheadCache, context: ReadContext): Promise<Directories> {
  const stores: RandomStore[] = [];
  let size = windows.requests.source.size;
  let count = 0;
  let comment = "";
  do {
    let located: RawDirectory;
    try {
      located = await findDirectory(windows, context, size);
    } catch (error) {
      if (stores.length && (error as ZipError).code === "not-a-zip") break;
      throw error;
    }
    if (!stores.length) comment = context.text.unmarked(located.comment);
    const store = await parseDirectory(located, windows, context);
    size = store.bounds[0];
    context.checkLimit("maxEntries", count += store.count);
    stores.push(store);
    // Four bytes before the first entry are the marker of an archive that could have been split.
  } while (context.options.concatenated && size > 4);
  if (size > 4) {
    const hint = context.options.concatenated
      ? ""
      : "; if they are an archive, `concatenated: true` reads it too";
    context.warn("ambiguous", `has ${size} other bytes before it${hint}`, 0);
  }
  return { stores: stores.reverse(), comment };
}

async function salvage(windows: ReadAheadCache, context: ReadContext, error: unknown): Promise<Directories> {
  if (!isDamage(error)) throw error;
  if (!context.options.salvage) throw asPart(error, windows.requests.source);
  const { rebuildDirectory } = await import("../salvage/salvage_reader.ts");
  context.totalSize = 0;
  const located = await rebuildDirectory(windows, context, error);
  return { stores: [await parseDirectory(located, windows, context)], comment: "" };
}

export class Archive implements ZipArchive {
  readonly comment: string;
  #listing: EntryList;
  #requests: RequestQueue;
  #context: ReadContext;
  #entries: ZipEntry[] | undefined;
  /** What `get` has given before `entries` was asked for, so that an entry stays one object. */
  #given = new Map<number, ZipEntry>();

  constructor({ listing, comment }: Listed, requests: RequestQueue, context: ReadContext) {
    this.comment = comment;
    this.#listing = listing;
    this.#requests = requests;
    this.#context = context;
  }

  get entries(): readonly ZipEntry[] {
    if (this.#entries) return this.#entries;
    const listing = this.#listing, entries = new Array(listing.count);
    for (let i = 0; i < entries.length; i++) entries[i] = listing.entry(i);
    for (const [index, entry] of this.#given) entries[index] = entry;
    return this.#entries = entries;
  }

  get(name: string): ZipEntry | undefined {
    const index = typeof name === "string" ? this.#listing.find(name) : -1;
    if (index < 0 || this.#entries) return this.#entries?.[index];
    if (!this.#given.has(index)) this.#given.set(index, this.#listing.entry(index) as ZipEntry);
    return this.#given.get(index);
  }

  [Symbol.iterator](): Iterator<ZipEntry> {
    return this.entries[Symbol.iterator]();
  }

  close(): Promise<void> {
    this.#context.stopSignal.stop(new TypeError("Cannot read the archive: it is closed"));
    return this.#requests.close();
  }

  [asyncDispose](): Promise<void> {
    return this.close();
  }

  /** What `console.log` shows on Deno, Node and Bun, which would leave out the getter. */
  [/* @__PURE__ */ Symbol.for("nodejs.util.inspect.custom")](): object {
    return { entries: this.entries, comment: this.comment };
  }
}
