// Tells the kinds of source apart.
import { safeCause } from "../format/secrets.ts";
import { sourceError } from "../format/zip_error.ts";
import { openStream } from "../sources/web/blob.ts";
import { untilAborted } from "../streams/abort.ts";
import { isAsyncSequence, isResponse, type Sequence } from "../streams/sequence.ts";
import { bodyOf, isUsedUp, SequenceReader } from "../streams/sequence_reader.ts";
import type { Job } from "./destination.ts";

/** A source that can be saved, of which nothing has been read. */
export interface CheckedSource {
  /** The length that it claims. */
  total: number | undefined;
  open(): SequenceReader<Uint8Array>;
}

export function awaitSource(source: unknown, { action, signal }: Job): Promise<unknown> {
  const coming = Promise.resolve(source).catch((cause) => Promise.reject(networkError(action, cause)));
  return untilAborted(coming, signal);
}

/** Throws what can be known without reading, so that no dialog is shown, and no file replaced, in vain. */
export function checkSource(source: unknown, action: string): CheckedSource {
  if (isResponse(source)) {
    const body = checkUnread(bodyOf(source, action), action);
    const open = () => new SequenceReader(body, (cause) => networkError(action, cause));
    return { total: contentLength(source), open };
  }
  const read = (chunks: Sequence<Uint8Array>) =>
    new SequenceReader(chunks, (cause) => streamError(action, cause));
  if (isAsyncSequence(source)) {
    checkUnread(source, action);
    return { total: undefined, open: () => read(source) };
  }
  const holder = source as { size?: number; stream(): ReadableStream<Uint8Array> } | undefined;
  if (typeof holder?.stream !== "function") throw new TypeError(`Cannot ${action}: ${hintFor(source)}`);
  return {
    total: Number.isFinite(holder.size) ? holder.size : undefined,
    open: () => read(openStream(holder)),
  };
}

/** A used stream ends at once, and would be saved as an empty file. */
function checkUnread(chunks: Sequence<Uint8Array>, action: string): Sequence<Uint8Array> {
  if (!(chunks as ReadableStream).locked && !isUsedUp(chunks)) return chunks;
  throw new TypeError(`Cannot ${action}: its stream is already used; make a new one for each download`);
}

function hintFor(source: unknown): string {
  const isList = Array.isArray(source) ||
    typeof (source as { item?: unknown } | undefined)?.item === "function";
  if (isList) return "to zip a list of files, pass write(files) or plan(files)";
  return "pass a stream, a plan, a Response or a Blob; bytes and strings go in new Blob([…])";
}

function contentLength({ headers }: Response): number | undefined {
  const length = headers?.get("Content-Length");
  return length && /^\d+$/.test(length) && !headers.has("Content-Encoding") ? Number(length) : undefined;
}

/** `fetch` fails with a `TypeError`, which is no misuse. A signal of the source's own still gives an abort. */
function networkError(action: string, cause: unknown): unknown {
  const name = (cause as Error | undefined)?.name;
  return name === "AbortError" || name === "TimeoutError" ? cause : sourceError(action, cause);
}

/** The stream of `write` fails with a `TypeError` or a `RangeError` for a wrong entry. */
function streamError(action: string, cause: unknown): unknown {
  const isMisuse = cause instanceof TypeError || cause instanceof RangeError;
  return isMisuse ? safeCause(cause) : networkError(action, cause);
}
