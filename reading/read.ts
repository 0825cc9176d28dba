import { archiveError } from "../format/zip_error.ts";
import { bytesInMemory } from "../sources/local_source.ts";
import type { Source } from "../sources/source.ts";
import { noop } from "../streams/noop.ts";
import { onPipe, type Producer, pullStream } from "../streams/pull_stream.ts";
import { SequenceReader } from "../streams/sequence_reader.ts";
import { begin, connect, explain, release } from "./open_input.ts";
import { ForwardReader } from "./forward/forward_reader.ts";
import type { OpenedInput, RandomInput, ZipInput } from "./input.ts";
import { listEntries } from "./random/archive.ts";
import type { EntryList } from "./random/entry_list.ts";
import { RequestQueue } from "./random/request_queue.ts";
import type { ReadContext } from "./read_context.ts";
import type { ReadOptions, StreamedEntry, ZipEntry } from "./types.ts";

/**
 * Reads an archive as a stream of entries. The result is async-iterable everywhere. Leaving it early cancels
 * a forward input, once a body that is being read has finished. The entries of a random-access input stay
 * readable afterwards.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { read, write } from "@zipgo/zip";
 *
 * const blob = await new Response(write([{ name: "hello.txt", data: "Hello" }])).blob();
 * const texts = [];
 * for await (const entry of read(blob)) texts.push(await entry.text());
 * assert.deepEqual(texts, ["Hello"]);
 * ```
 */
export function read(
  input: RandomInput | PromiseLike<RandomInput>,
  options?: ReadOptions,
): ReadableStream<ZipEntry>;
/** Reads an archive forward, as it arrives. Each body must be asked for before the next entry is. */
export function read(input: ZipInput, options?: ReadOptions): ReadableStream<StreamedEntry>;
export function read(input: ZipInput, options: ReadOptions = {}): ReadableStream<StreamedEntry> {
  const context = begin(input, options);
  const connecting = connect(input, context);
  connecting.catch(noop);
  let entries: Producer<StreamedEntry> | undefined;
  let started = false;
  let piped = false;
  const start = async (): Promise<StreamedEntry | undefined> => {
    const opened = await connecting;
    context.stopSignal.throwIfStopped();
    entries = opened.chunks
      ? forwardEntries(opened, context, () => piped)
      : listedEntries(opened.source!, context);
    const first = await entries.next();
    started = true;
    return first;
  };
  const stream = pullStream({
    next: () => started ? entries!.next() : start(),
    close(reason) {
      // No entry has been given yet, so nobody needs what is under way.
      if (!started) context.stopSignal.stop(reason);
      if (entries) return entries.close(reason);
      connecting.then((opened) => release(opened, reason)).catch(noop);
    },
  }, context.stopSignal);
  onPipe(stream, () => {
    piped = true;
  });
  return stream;
}

function listedEntries(source: Source, context: ReadContext): Producer<StreamedEntry> {
  const requests = new RequestQueue(source, context);
  let listing: EntryList | undefined;
  let index = 0;
  const take = (listing: EntryList) => index < listing.count ? listing.entry(index++) : undefined;
  const takeInTurn = (listing: EntryList) =>
    context.budget.spend()?.then(() => take(listing)) ?? take(listing);
  return {
    next: () =>
      listing
        ? takeInTurn(listing)
        : listEntries(requests, context, bytesInMemory(source)).then((listed) =>
          take(listing = listed.listing)
        ),
    close: () => requests.release(),
  };
}

function forwardEntries(
  { chunks: flow, source }: OpenedInput,
  context: ReadContext,
  isPiped: () => boolean,
): Producer<StreamedEntry> {
  const feed = new SequenceReader(flow!, explain);
  const input = () => feed.nextBytes();
  let walk = context.options.salvage ? undefined : new ForwardReader(input, context);
  return {
    next: () =>
      walk?.next(isPiped()) ??
        import("./salvage/salvage_reader.ts").then(({ SalvageReader }) =>
          (walk = new SalvageReader(input, context)).next(isPiped())
        ),
    close(reason) {
      const releaseInput = (): void => {
        feed.cancel(reason, archiveError("entry-passed", "its reader was cancelled before this entry ended"));
        release({ source }).catch(noop);
      };
      if (walk) walk.leave(releaseInput);
      else releaseInput();
    },
  };
}
