// Reading by random access.
//
// `readDirectories` finds and parses the central directory, and makes an `EntryList` of it. Neither does any I/O: a
// `Fetcher` gives them the bytes that they ask for. A `RandomStore` joins the two, and `Archive` is its public face.
import { ByteQueue, type Bytes } from "../format/bytes.ts";
import { archiveError, isDamage, quote, splitError, ZipError } from "../format/zip_error.ts";
import { bytesSource, openerOf, type Source } from "../sources/source.ts";
import { asyncDispose, isWorkerd } from "../streams/runtime.ts";
import { noop } from "../streams/stop.ts";
import { SharedPromise } from "../streams/waiting.ts";
import type { ReadContext } from "./context.ts";
import { RecordScanner } from "./forward/record_scanner.ts";
import {
  ForwardChunks,
  type OpenedInput,
  openInput,
  prepareRead,
  releaseInput,
  type ZipInput,
} from "./input.ts";
import type { NextChunk } from "./input_buffer.ts";
import { type InputFacts, parseDirectory, readDirectories, warnOfRepeatedNames } from "./random/directory.ts";
import { BaseArchive, type EntryList } from "./random/entry_list.ts";
import { Fetcher } from "./random/fetching/fetcher.ts";
import { RandomStore } from "./random/random_store.ts";
import type { ReadOptions, ZipArchive, ZipEntry } from "./types.ts";

/**
 * Reads an archive's central directory, for access to its entries by name and in any order. An input that can
 * only be read forward is buffered, up to `limits.maxBufferedBytes`. A server can keep the archive in a global,
 * and use it in any number of requests at once.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 *
 * const blob = await write([{ name: "a.txt", data: "A" }, { name: "b.txt", data: "B" }]).blob();
 * const archive = await open(blob);
 * assert.equal(await archive.get("b.txt")?.text(), "B");
 * ```
 */
export function open(input: ZipInput, options: ReadOptions = {}): Promise<ZipArchive> {
  const opening = openArchive(input, options);
  const reopenInput = input instanceof URL ? () => input : input && openerOf(input);
  if (!reopenInput || !isWorkerd()) return opening;
  return new SharedPromise(opening, () => openArchive(reopenInput(), options));
}

async function openArchive(input: ZipInput, options: ReadOptions): Promise<ZipArchive> {
  const context = prepareRead(input, options);
  return new Archive(await listEntries(await openForRandomAccess(input, context)));
}

/** Opens an input, and buffers it if it can only be read forward. */
export async function openForRandomAccess(input: ZipInput, context: ReadContext): Promise<Fetcher> {
  const opened = await openInput(input, context);
  const source = opened.chunks ? bytesSource(await bufferWholeInput(opened, context)) : opened.source!;
  return new Fetcher(source, context);
}

async function bufferWholeInput({ chunks, source }: OpenedInput, context: ReadContext): Promise<Bytes> {
  const input = new ForwardChunks(chunks!, context);
  const removeListener = context.stop.onFire((reason) => input.cancel(reason));
  const limit = context.limits.maxBufferedBytes;
  const queue = new ByteQueue();
  try {
    for (let chunk; (chunk = await input.nextChunk());) {
      if (queue.length + chunk.length > limit) {
        const reason =
          `it has no random access, and is over limits.maxBufferedBytes (${limit}); read() goes forward`;
        throw archiveError("limit", reason);
      }
      queue.push(chunk.slice());
      await context.budget.spend(chunk.length);
    }
    return queue.takeAll();
  } finally {
    removeListener();
    input.cancel();
    releaseInput({ source }).catch(noop);
  }
}

const Archive = /* @__PURE__ */ (() => {
  // A bundler cannot drop a class that has computed keys, unless a pure call makes it.
  return class Archive extends BaseArchive<ZipEntry> implements ZipArchive {
    #store: RandomStore;

    constructor(store: RandomStore) {
      super(store);
      this.#store = store;
    }

    close(): Promise<void> {
      this.#store.context.stop.fire(new TypeError("Cannot read the archive: it is closed"));
      return this.#store.fetcher.close();
    }

    [asyncDispose](): Promise<void> {
      return this.close();
    }
  };
})();

/** Reads the directory, and closes the source if that fails. */
export async function listEntries(fetcher: Fetcher): Promise<RandomStore> {
  const { source: { size, partOffsets }, cache, context } = fetcher;
  const input = { size, partOffsets, isInMemory: !!cache.memory };
  try {
    context.stop.throwIfFired();
    await context.codePages.prepare();
    const listing = fetcher.run(readDirectories(input, context));
    const list = context.options.salvage ? await salvage(listing, input, fetcher) : await listing;
    await fetcher.run(warnOfRepeatedNames(list));
    return new RandomStore(list, fetcher);
  } catch (error) {
    await fetcher.close().catch(noop);
    throw isDamage(error) && !context.options.salvage ? explainSplitPart(error, fetcher.source) : error;
  }
}

async function salvage(listing: Promise<EntryList>, input: InputFacts, fetcher: Fetcher): Promise<EntryList> {
  // A damaged count can pass a limit. The pass holds the true one to that.
  const outcome = await listing.catch((error) =>
    isDamage(error) || error?.code === "limit" ? error : Promise.reject(error)
  );
  const { completeDirectory, rebuildDirectory } = await import("./rebuilt_directory.ts");
  const scan = (next: NextChunk, context: ReadContext): RecordScanner => new RecordScanner(next, context);
  const directory = outcome instanceof ZipError
    ? await rebuildDirectory(fetcher, scan, outcome)
    : await completeDirectory(fetcher, scan, storeForTrials(outcome, fetcher));
  if (!directory) return outcome;
  fetcher.context.totalSize = 0;
  return await fetcher.run(parseDirectory(directory, input, fetcher.context));
}

function storeForTrials(list: EntryList, { source, context }: Fetcher): RandomStore {
  const trial = context.forTrials();
  return new RandomStore(list.copyFor(trial), new Fetcher(source, trial, "borrowed"));
}

/** Gives a better error if the file's name (a.z02, a.zip.002) shows that it is part of a split set. Its bytes may not. */
function explainSplitPart(error: ZipError, { name = "", partOffsets }: Source): ZipError {
  const [, stem, number] = /^(.*\.z(?=\d\d)|.*\.(?=0\d\d$))(\d+)$/i.exec(name) ?? [];
  if (!number) return error;
  if (!partOffsets) return splitError("one part");
  if (error.code !== "truncated") return error;
  const nextPart = quote(stem + String(Number(number) + 1).padStart(number.length, "0"));
  const missing = stem.endsWith(".") ? nextPart : `${nextPart} or the final .zip`;
  return archiveError("truncated", `the split set has no end: ${missing} is missing`);
}
