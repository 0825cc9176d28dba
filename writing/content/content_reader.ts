import { SEGMENT_SIZE } from "../../codecs/deflate/deflate_segment.ts";
import { asBytes, concat, EMPTY } from "../../format/bytes.ts";
import { usageError } from "../../format/options.ts";
import { sourceError } from "../../format/zip_error.ts";
import type { Sequence } from "../../streams/sequence.ts";
import { SequenceReader } from "../../streams/sequence_reader.ts";
import { encodeText } from "../encode_text.ts";
import type { PreparedEntry } from "../entry/prepared_entry.ts";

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
