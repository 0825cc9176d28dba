// Bytes: reading and writing numbers in them, keeping them, and asking for them.

/** Bytes that own an ordinary `ArrayBuffer`, as `Blob` and `Response` ask for. */
export type Bytes = Uint8Array<ArrayBuffer>;

export const EMPTY: Bytes = /* @__PURE__ */ new Uint8Array(0);

export const MiB = 1_048_576;

/** A run of bytes. */
export interface ByteRange {
  /** Where it starts. */
  offset: number;
  /** How many bytes it has. */
  length: number;
}

/** Joins chunks into a new array. */
export function concat(chunks: readonly Uint8Array[]): Bytes {
  let length = 0;
  for (const chunk of chunks) length += chunk.length;
  const joined = new Uint8Array(length);
  length = 0;
  for (const chunk of chunks) {
    joined.set(chunk, length);
    length += chunk.length;
  }
  return joined;
}

/** Views any buffer or view as plain bytes, without copying. A Node `Buffer`'s `slice` would not copy. */
export function asBytes(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) {
    return value.constructor === Uint8Array
      ? value as Uint8Array
      : new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  // By tag, since a buffer from another realm fails `instanceof`.
  const tag = (value as ArrayBuffer | undefined)?.[Symbol.toStringTag];
  return tag?.endsWith("ArrayBuffer") ? new Uint8Array(value as ArrayBuffer) : undefined;
}

export function dataViewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** One character for each byte, for looking at ASCII in text of an unknown encoding. */
export function latin1(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
}

/** The reverse of `latin1`. */
export function fromLatin1(text: string): Bytes {
  return Uint8Array.from(text, (char) => char.charCodeAt(0));
}

/** What `Blob.slice(start, end)` takes of `size` bytes. */
export function sliceRange(size: number, start = 0, end = size): { offset: number; length: number } {
  const clamp = (position: number): number => {
    position = Math.round(position) || 0;
    return position < 0 ? Math.max(size + position, 0) : Math.min(position, size);
  };
  return { offset: clamp(start), length: Math.max(clamp(end) - clamp(start), 0) };
}

export function u16(bytes: Uint8Array, at: number): number {
  return bytes[at] | bytes[at + 1] << 8;
}

export function u32(bytes: Uint8Array, at: number): number {
  return (bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24) >>> 0;
}

/** Above 2^53 the result is inexact, but still larger than any size that passes a check. */
export function u64(bytes: Uint8Array, at: number): number {
  return u32(bytes, at) + u32(bytes, at + 4) * 2 ** 32;
}

export function hex32(value: number): string {
  return value.toString(16).padStart(8, "0");
}

/** Reads little-endian fields in order. The caller has checked that they are there. */
export class Cursor {
  bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at: number) {
    this.bytes = bytes;
    this.at = at;
  }

  u16(): number {
    const value = u16(this.bytes, this.at);
    this.at += 2;
    return value;
  }

  u32(): number {
    const value = u32(this.bytes, this.at);
    this.at += 4;
    return value;
  }

  u64(): number {
    return this.u32() + this.u32() * 2 ** 32;
  }
}

/** Writes little-endian fields in order, into a buffer that grows. */
export class ByteBuilder {
  bytes: Bytes = new Uint8Array(256);
  length = 0;

  #makeRoom(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = new Uint8Array(Math.max(this.length + more, this.bytes.length * 2));
    larger.set(this.bytes);
    this.bytes = larger;
  }

  u8(value: number): this {
    this.#makeRoom(1);
    this.bytes[this.length++] = value;
    return this;
  }

  u16(value: number): this {
    this.#makeRoom(2);
    const { bytes, length } = this;
    bytes[length] = value;
    bytes[length + 1] = value >>> 8;
    this.length += 2;
    return this;
  }

  u32(value: number): this {
    this.#makeRoom(4);
    const { bytes, length } = this;
    bytes[length] = value;
    bytes[length + 1] = value >>> 8;
    bytes[length + 2] = value >>> 16;
    bytes[length + 3] = value >>> 24;
    this.length += 4;
    return this;
  }

  u64(value: number): this {
    return this.u32(value).u32(value / 2 ** 32);
  }

  put(bytes: Uint8Array): this {
    if (!bytes.length) return this;
    this.#makeRoom(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  /** Returns a copy of what was written, and starts again. */
  take(): Bytes {
    const taken = this.bytes.slice(0, this.length);
    this.length = 0;
    return taken;
  }
}

const PAGE_SIZE = 65536;

/**
 * Keeps records as bytes, for when there may be millions: no object for each, and no buffer that doubles.
 * A record is never split between pages, and is found again by its place.
 */
export class RecordPages {
  #full: Bytes[] = [];
  #last = new ByteBuilder();

  /** Has `write` append a record, and returns its place. */
  add(write: (out: ByteBuilder) => void): number {
    if (this.#last.length >= PAGE_SIZE) this.#full.push(this.#last.take());
    const place = this.#full.length * PAGE_SIZE + this.#last.length;
    write(this.#last);
    return place;
  }

  /** The bytes that hold the record at `place`. It starts at `offsetInPage(place)`. */
  pageOf(place: number): Uint8Array {
    return this.#full[Math.floor(place / PAGE_SIZE)] ?? this.#last.bytes;
  }
}

export function offsetInPage(place: number): number {
  return place % PAGE_SIZE;
}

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

/** The position of the first value that is `value` or more. */
export function lowerBound(sorted: ArrayLike<number>, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = low + high >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

let encoder: TextEncoder | undefined;

/** The text as UTF-8. */
export function encodeText(text: string): Bytes {
  encoder ??= new TextEncoder();
  return encoder.encode(text);
}

/** The bytes of a string, a buffer or a view. Any other value gives `undefined`. */
export function toBytes(value: unknown): Uint8Array | undefined {
  return typeof value === "string" ? encodeText(value) : asBytes(value);
}

// How code that decides does without I/O: it is a generator, which asks for what it needs and is given it.
//
// A driver answers from a source, with waits, or from bytes in memory, with none. So each rule exists once.

/** Rough nanoseconds for an entry, in a loop that does little with each. */
const ITEM_COST = 100;
const BATCH_SIZE = 2048;

export type Ask =
  /** The bytes of the input from `start` up to `end`. */
  | { kind: "bytes"; start: number; end: number }
  /** A chance for the event loop, after about this much work. */
  | { kind: "pause"; nanoseconds: number }
  /** The result of a function that the steps were given, such as the caller's own. */
  | { kind: "result"; promise: PromiseLike<unknown> };

/** Work that ends in a `T`. A driver throws into it whatever keeps it from answering. */
export type Steps<T = void> = Generator<Ask, T, unknown>;

export type MaybePromise<T> = T | Promise<T>;

export function* askBytes(start: number, end: number): Steps<Uint8Array> {
  return (yield { kind: "bytes", start, end }) as Uint8Array;
}

export function* pause(nanoseconds = 0): Steps {
  yield { kind: "pause", nanoseconds };
}

/** It asks for nothing unless the result is a promise. */
export function* resultOf<T>(result: T | PromiseLike<T>): Steps<T> {
  return isThenable(result) ? (yield { kind: "result", promise: result }) as T : result;
}

/** Runs a loop over `count` small items, with pauses. `work` takes those from `start` up to `end`. */
export function* inBatches(count: number, work: (start: number, end: number) => void): Steps {
  for (let start = 0; start < count; start += BATCH_SIZE) {
    const end = Math.min(start + BATCH_SIZE, count);
    work(start, end);
    yield* pause((end - start) * ITEM_COST);
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** The driver for an input in memory. Its steps must be given no function that returns a promise. */
export function runInMemory<T>(steps: Steps<T>, input: Uint8Array): T {
  let step = steps.next();
  while (!step.done) {
    const ask = step.value;
    step = steps.next(ask.kind === "bytes" ? input.subarray(ask.start, ask.end) : undefined);
  }
  return step.value;
}
