import { inputError } from "../format/archive_errors.ts";
import type { Bytes } from "../format/bytes.ts";
import { archiveError } from "../format/zip_error.ts";
import { bytesSource } from "../sources/local_source.ts";
import { openerOf } from "../sources/reopenable.ts";
import { ByteQueue } from "../streams/byte_queue.ts";
import { noop } from "../streams/failure.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { SequenceReader } from "../streams/sequence_reader.ts";
import { SharedPromise } from "../streams/shared_promise.ts";
import type { ZipInput } from "./input.ts";
import { listEntries } from "./list_entries.ts";
import { limitedChunks, type OpenedInput, openInput, prepareRead, releaseInput } from "./open_input.ts";
import { Archive } from "./random/archive.ts";
import { SharedSource } from "./random/fetching/shared_source.ts";
import type { ReadContext } from "./read_context.ts";
import type { ReadOptions, ZipArchive } from "./types.ts";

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
 * const blob = await new Response(write([{ name: "a.txt", data: "A" }, { name: "b.txt", data: "B" }])).blob();
 * const archive = await open(blob);
 * assert.equal(await archive.get("b.txt")?.text(), "B");
 * ```
 */
export function open(input: ZipInput, options: ReadOptions = {}): Promise<ZipArchive> {
  const opening = openArchive(input, options);
  const reopenInput = input instanceof URL ? () => input : openerOf(input);
  if (!reopenInput || !isWorkerd()) return opening;
  return new SharedPromise(opening, () => openArchive(reopenInput(), options));
}

async function openArchive(input: ZipInput, options: ReadOptions): Promise<ZipArchive> {
  const context = prepareRead(input, options);
  const shared = await openForRandomAccess(input, context);
  return new Archive(await listEntries(shared), shared);
}

/** Opens an input, and buffers it if it can only be read forward. */
export async function openForRandomAccess(input: ZipInput, context: ReadContext): Promise<SharedSource> {
  const opened = await openInput(input, context);
  const source = opened.chunks ? bytesSource(await bufferWholeInput(opened, context)) : opened.source!;
  return new SharedSource(source, context);
}

async function bufferWholeInput({ chunks, source }: OpenedInput, context: ReadContext): Promise<Bytes> {
  const input = new SequenceReader(chunks!, inputError);
  const removeListener = context.stopSignal.onStop((reason) => input.cancel(reason));
  const nextChunk = limitedChunks(input, context);
  const limit = context.limits.maxBufferedBytes;
  const queue = new ByteQueue();
  try {
    for (let chunk; (chunk = await nextChunk());) {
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
