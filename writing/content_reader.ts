import { SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import { asBytes, concat, EMPTY } from "../format/bytes.ts";
import { usageError } from "../format/options.ts";
import { sourceError } from "../format/zip_error.ts";
import { findBody } from "../sources/content.ts";
import {
  bodyOf,
  isAsyncSequence,
  isResponse,
  isUsedUp,
  type Sequence,
  SequenceReader,
} from "../streams/sequence.ts";
import { isStreamed, notContentError, type PreparedEntry, RESOLVED_CONTENT } from "./entry.ts";
import { encodeText } from "./settings.ts";

const SURROGATE_MASK = 0xfc00;
const HIGH_SURROGATE = 0xd800;

/** Reads content whose chunks are bytes or strings. */
export class ContentReader extends SequenceReader<unknown> {
  #action: string;
  /** The first half of a surrogate pair, if the last string ended with one. */
  #halfCharacter = "";

  constructor(chunks: Sequence<unknown>, { action, name, size }: PreparedEntry) {
    super(chunks, (cause) => sourceError(action, cause, { entry: name }), size !== undefined);
    this.#action = action;
  }

  override async nextBytes(): Promise<Uint8Array | undefined> {
    for (;;) {
      const { done, value } = await this.next();
      const chunk = done ? this.#prependHalfCharacter(EMPTY) : this.#toBytes(value);
      if (chunk.length) return chunk;
      if (done) return;
    }
  }

  #toBytes(chunk: unknown): Uint8Array {
    if (typeof chunk === "string") return this.#encode(this.#halfCharacter + chunk);
    const bytes = asBytes(chunk);
    if (bytes) return this.#prependHalfCharacter(bytes);
    throw usageError(this.#action, `a chunk is of type ${typeof chunk}, not bytes or a string`);
  }

  #encode(text: string): Uint8Array {
    const endsInHalf = (text.charCodeAt(text.length - 1) & SURROGATE_MASK) === HIGH_SURROGATE;
    this.#halfCharacter = endsInHalf ? text.slice(-1) : "";
    return encodeText(endsInHalf ? text.slice(0, -1) : text);
  }

  /** A half that nothing completes becomes U+FFFD, as it does in one string. */
  #prependHalfCharacter(bytes: Uint8Array): Uint8Array {
    if (!this.#halfCharacter) return bytes;
    return concat([this.#encode("\ufffd"), bytes]);
  }
}

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function splitIntoPieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const pieces = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) pieces.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return pieces;
}

// The steps from an entry to the chunks of its content.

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
