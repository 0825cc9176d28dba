// Decides how an input is read: by random access, or forward.
import { STORED } from "../format/constants.ts";
import { originOf } from "../format/copying.ts";
import { localSource, streamSource } from "../sources/local_source.ts";
import type { FileLike, Source } from "../sources/source.ts";
import { isAsyncSequence, isResponse, type Sequence } from "../streams/sequence.ts";
import { bodyOf } from "../streams/sequence_reader.ts";
import type { ZipEntry } from "./types.ts";

/** What can be read from its central directory, fetching only the bytes that are asked for. */
export type RandomInput = Blob | Uint8Array | ArrayBuffer | Source | FileLike | URL;

/** What can only be read from its start. An entry that is stored, and of random access, is the exception. */
export type ForwardInput =
  | ReadableStream<Uint8Array>
  | Response
  | AsyncIterable<Uint8Array>
  | { stream(): ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>> };

/** Anything that `read` and `open` take. */
export type ZipInput = RandomInput | ForwardInput | PromiseLike<RandomInput | ForwardInput>;

/** One of the two is set; or both, for a source that refuses ranges. */
export interface OpenedInput {
  source?: Source;
  chunks?: Sequence<Uint8Array>;
}

/** Throws unless the input is an object, so that the commonest mistakes fail at the call. */
export function checkInput(input: unknown): void {
  if (typeof input === "object" && input) return;
  throw new TypeError(
    typeof input === "string"
      ? "Cannot read a string: pass new URL() for an address, or fileSource() for a path"
      : `Cannot read ${input === null ? input : typeof input}: ${ACCEPTED}`,
  );
}

const ACCEPTED = "pass a Blob, bytes, a URL, a Source, a Response or a stream";

export async function openInput(input: unknown, signal: AbortSignal | undefined): Promise<OpenedInput> {
  checkInput(input);
  if (input instanceof URL) {
    input = await (await import("../sources/http/http_source.ts")).httpSource(input, { signal });
  }
  const source = localSource(input) ?? nestedSource(input as ZipEntry);
  if (source) return { source, chunks: source.sequential?.() };
  if (isResponse(input)) return { chunks: bodyOf(input, "read the archive") };
  if (isAsyncSequence(input)) return { chunks: input };
  const file = input as Partial<FileLike>;
  if (typeof file.stream === "function") return { chunks: await file.stream() };
  throw new TypeError(`Cannot read this object: ${ACCEPTED}`);
}

/** An entry whose stored bytes are its content is a source itself. */
function nestedSource(entry: ZipEntry): Source | undefined {
  const origin = originOf(entry);
  if (!origin || origin.claim || origin.header.method !== STORED || entry.encrypted) return;
  return streamSource(
    entry.compressedSize,
    (offset, length) => entry.rawStream({ offset, length }),
    entry.name,
  );
}
