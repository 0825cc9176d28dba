// The steps from an entry to the chunks of its content.
import { usageError } from "../../format/options.ts";
import { sourceError } from "../../format/zip_error.ts";
import { findBody } from "../../sources/web/body.ts";
import { isAsyncSequence, isResponse, type Sequence } from "../../streams/sequence.ts";
import { bodyOf, isUsedUp } from "../../streams/sequence_reader.ts";
import { isStreamed, notContentError, RESOLVED_CONTENT } from "../entry/content_forms.ts";
import type { PreparedEntry } from "../entry/prepared_entry.ts";

/** Opens the content, and gives it or a promise of it. Functions are called as methods of their entry. */
export function openSource({ init, data, raw }: PreparedEntry): unknown {
  if (raw) return (init as unknown as { rawStream(): unknown }).rawStream();
  return typeof data === "function" ? data.call(init) : data ?? init.stream!();
}

/** Calls the source and waits for it. Whatever it throws becomes a `source` error. */
export async function callSource<T>(entry: PreparedEntry, call: () => T): Promise<Awaited<T>> {
  try {
    return await call();
  } catch (cause) {
    throw sourceError(entry.action, cause, { entry: entry.name });
  }
}

/** The chunks of a stream, or of a `body`. */
export function toSequence(source: unknown, entry: PreparedEntry): Sequence<unknown> {
  const { action, name } = entry;
  if (isResponse(source) && !(source.ok && source.body)) return bodyOf(source, action, { entry: name });
  if (!isStreamed(source)) throw notContentError(entry, RESOLVED_CONTENT, source);
  const sequence = isAsyncSequence(source) ? source : findBody(source) as Sequence<unknown>;
  // A used stream ends at once, and would pass for an empty file. With a declared size, the size check catches it.
  const isUsed = (source as Response).bodyUsed || entry.size === undefined && isUsedUp(sequence);
  if (isUsed) {
    throw usageError(action, "its content is already used; give a function that opens it again");
  }
  return sequence;
}
