import { collectInputs, type Input } from "../format/inputs.ts";
import { isUsageError, usageError } from "../format/options.ts";
import { sourceError } from "../format/zip_error.ts";
import { isSequence, type Sequence } from "../streams/sequence.ts";
import { deferFailure, discard, SequenceReader } from "../streams/sequence_reader.ts";
import { ArchiveWriter } from "./archive_writer.ts";
import { collectContentInputs } from "./entry/content.ts";
import { WRITE_ARCHIVE } from "./errors.ts";
import type { EntryInit, WriteOptions } from "./types.ts";

/**
 * Makes an archive of some entries. Nothing is opened until the result is read, and each source is opened
 * when its turn comes. If one fails, the result errors and has no central directory, unless `failures` allows it.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 *
 * const bytes = write([{ name: "hello.txt", data: "Hello" }, new File(["{}"], "data.json")]);
 * const archive = await open(await new Response(bytes).blob());
 * assert.equal(await archive.get("hello.txt")?.text(), "Hello");
 * ```
 */
export function write(
  entries: Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>,
  options: WriteOptions = {},
): ReadableStream<Uint8Array<ArrayBuffer>> {
  return startWriter(entries, options, async (writer, input) => {
    for (let step; !(step = await input.next()).done;) await writer.add(writer.accept(step.value));
    await writer.finish();
  });
}

/** Runs `work` once the result is read. On any failure, it lets go of the entries and calls `onFailure`. */
export function startWriter(
  entries: Sequence<EntryInit>,
  options: WriteOptions,
  work: (writer: ArchiveWriter, input: SequenceReader<EntryInit>) => Promise<void>,
  onFailure?: (reason: unknown) => void,
): ReadableStream<Uint8Array<ArrayBuffer>> {
  if (!isSequence(entries)) {
    throw usageError(WRITE_ARCHIVE, "entries must be an iterable or a ReadableStream");
  }
  // A page often resets its input straight after this call, which empties the input's list.
  if (Object.prototype.toString.call(entries) === "[object FileList]") {
    entries = [...entries as Iterable<File>];
  }
  for (const data of findOpenSources(entries)) deferFailure(data);
  const writer = new ArchiveWriter(options, isList(entries) ? entries : undefined);
  collectKnownInputs(writer.output.inputs, entries);
  // A walk can find a mistake in its options only once it runs.
  const toError = (cause: unknown) => isUsageError(cause) ? cause : sourceError("list the entries", cause);
  const input = new SequenceReader(entries, toError);
  writer.attach((reason) => {
    input.cancel(reason);
    for (const data of findOpenSources(entries)) discard(data, reason);
    onFailure?.(reason);
  });
  writer.ready().then(() => work(writer, input)).catch((error) => writer.fail(error));
  return writer.readable;
}

/** Whether the entries can be looked at before their turn. */
function isList(entries: Sequence<EntryInit>): entries is EntryInit[] | Set<EntryInit> {
  return Array.isArray(entries) || entries instanceof Set;
}

/** A download must know of a Blob before that has its turn. */
function collectKnownInputs(inputs: Set<Input>, entries: Sequence<EntryInit>): void {
  collectInputs(inputs, entries);
  if (!isList(entries)) return;
  for (const entry of entries) collectContentInputs(inputs, entry);
  for (const data of findOpenSources(entries)) collectContentInputs(inputs, data);
}

/**
 * The streams, responses and promises in a list of entries, which can fail or need cancelling before their turn.
 * A `data` that is a getter is not called.
 */
function* findOpenSources(entries: Sequence<EntryInit>): Generator<unknown> {
  if (!isList(entries)) return;
  for (const entry of entries) {
    const data = entry && Object.getOwnPropertyDescriptor(entry, "data")?.value;
    if (typeof data === "object" && !ArrayBuffer.isView(data)) yield data;
  }
}
