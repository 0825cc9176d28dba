// A reader for any stream, which on workerd takes bytes in large pieces.
//
// A default reader there gets 4 KiB at a time, and each chunk costs as much as many kilobytes of work. A read with
// a minimum would hold back the bytes of a slow source, so reads are joined only for as long as they come quickly.
import type { Bytes } from "../format/bytes.ts";
import { noop } from "./failure.ts";
import { isWorkerd } from "./runtime.ts";

const READ_SIZE = 65_536; // 64 KiB
/** Pieces start small, so that a short stream costs little memory. */
const FIRST_PIECE_SIZE = 16_384; // 16 KiB
const MAX_PIECE_SIZE = 262_144; // 256 KiB
/** How long the first bytes of a piece wait for the others. */
const MAX_WAIT_MS = 5;
/** A source that has given this much with no pause is fast, and whole pieces can be asked of it. */
const FAST_RUN = 4_194_304; // 4 MiB
const PAUSE_MS = 50;

export interface StreamReader<T>
  extends Pick<ReadableStreamDefaultReader<T>, "read" | "cancel" | "releaseLock"> {
  /** Whether its chunks are new memory, which the stream cannot reuse. */
  readonly givesCopies?: boolean;
}

/** A stream of unknown length may be fast at first, and then trickle for ever. */
export function openReader<T>(stream: ReadableStream<T>, hasKnownLength = false): StreamReader<T> {
  if (!isWorkerd() || stream.locked) return stream.getReader();
  try {
    return new PieceReader(stream.getReader({ mode: "byob" }), hasKnownLength) as StreamReader<T>;
  } catch {
    // Only this shows that it is not a byte stream.
    return stream.getReader();
  }
}

class PieceReader implements StreamReader<Bytes> {
  readonly givesCopies = true;
  #reader: ReadableStreamBYOBReader;
  #hasKnownLength: boolean;
  #fastBytes = 0;
  #buffer = new ArrayBuffer(FIRST_PIECE_SIZE);
  #pieceSize = FIRST_PIECE_SIZE;
  /** A read whose outcome is for the next piece: one that was too late, failed, or found the end. */
  #nextRead: Promise<Bytes | undefined> | undefined;

  constructor(reader: ReadableStreamBYOBReader, hasKnownLength: boolean) {
    this.#reader = reader;
    this.#hasKnownLength = hasKnownLength;
  }

  async read(): Promise<ReadableStreamReadResult<Bytes>> {
    const startedAt = Date.now();
    const isFast = this.#hasKnownLength && this.#fastBytes >= FAST_RUN && !this.#nextRead;
    const value = await (isFast ? this.#readWholePiece() : this.#joinPiece());
    if (!value) return { done: true, value };
    const wasFast = value.length >= READ_SIZE && Date.now() - startedAt < PAUSE_MS;
    this.#fastBytes = wasFast ? this.#fastBytes + value.length : 0;
    return { done: false, value };
  }

  cancel(reason?: unknown): Promise<void> {
    return this.#reader.cancel(reason);
  }

  releaseLock(): void {
    this.#reader.releaseLock();
  }

  async #readWholePiece(): Promise<Bytes | undefined> {
    const { value } = await this.#reader.read(new Uint8Array(MAX_PIECE_SIZE), { min: MAX_PIECE_SIZE });
    return value?.length ? value : undefined;
  }

  async #joinPiece(): Promise<Bytes | undefined> {
    const first = await (this.#nextRead ?? this.#readUpTo(this.#pieceSize));
    this.#nextRead = undefined;
    if (!first) return;
    const piece = new Uint8Array(this.#pieceSize);
    piece.set(first);
    const length = await this.#fill(piece, first.length);
    if (length < piece.length) return piece.slice(0, length);
    this.#pieceSize = Math.min(this.#pieceSize * 4, MAX_PIECE_SIZE);
    return piece;
  }

  /** Adds what comes in time, and returns the piece's length. */
  async #fill(piece: Bytes, length: number): Promise<number> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const timeout = new Promise<void>((resolve) => {
      timer = setTimeout(resolve, MAX_WAIT_MS);
    });
    while (length < piece.length) {
      this.#nextRead = this.#readUpTo(piece.length - length);
      const bytes = await Promise.race([this.#nextRead, timeout]).catch(noop);
      if (!bytes) break;
      this.#nextRead = undefined;
      piece.set(bytes, length);
      length += bytes.length;
    }
    clearTimeout(timer);
    return length;
  }

  /** The result is valid until the next read. */
  async #readUpTo(length: number): Promise<Bytes | undefined> {
    const size = Math.min(length, READ_SIZE);
    if (this.#buffer.byteLength < size) this.#buffer = new ArrayBuffer(size);
    const { done, value } = await this.#reader.read(new Uint8Array(this.#buffer, 0, size));
    if (done && !value?.length) return;
    this.#buffer = value!.buffer;
    return value;
  }
}
