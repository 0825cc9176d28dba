import { ByteBuilder } from "../format/byte_builder.ts";
import { type Bytes, concat } from "../format/bytes.ts";

/** An array costs some 200 bytes beside its content, so chunks shorter than this are joined. */
const SMALL_CHUNK = 4096;
const JOINED_SIZE = 65_536; // 64 KiB

/** Bytes that wait, first in and first out. Its memory and its time follow the bytes, not the number of chunks. */
export class ByteQueue {
  /** How many bytes it holds. */
  length = 0;
  /** New chunks, oldest first. */
  #back: Bytes[] = [];
  /** Chunks that come before those, oldest last. `Array.shift` would move all the others each time. */
  #front: Bytes[] = [];
  /** Small chunks that come after both. */
  #joined: ByteBuilder | undefined;

  /** Adds a chunk that nobody will change. */
  push(chunk: Bytes): void {
    if (this.length && chunk.length < SMALL_CHUNK) {
      this.#joined ??= new ByteBuilder();
      this.#joined.put(chunk);
      if (this.#joined.length >= JOINED_SIZE) this.#endJoined();
    } else if (chunk.length) {
      this.#endJoined();
      this.#back.push(chunk);
    }
    this.length += chunk.length;
  }

  /** Takes the oldest chunk. */
  shift(): Bytes | undefined {
    if (!this.#front.length) {
      this.#endJoined();
      const empty = this.#front;
      this.#front = this.#back.reverse();
      this.#back = empty;
    }
    const chunk = this.#front.pop();
    this.length -= chunk?.length ?? 0;
    return chunk;
  }

  /** Takes all the bytes, as one array that is all of its buffer. */
  takeAll(): Bytes {
    const chunks = [];
    while (this.length) chunks.push(this.shift()!);
    const isWhole = chunks.length === 1 && chunks[0].length === chunks[0].buffer.byteLength;
    return isWhole ? chunks[0] : concat(chunks);
  }

  #endJoined(): void {
    if (this.#joined) this.#back.push(this.#joined.take());
    this.#joined = undefined;
  }
}
