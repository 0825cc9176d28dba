import { EMPTY, u32 } from "../format/bytes.ts";
import { truncatedError, type ZipError } from "../format/zip_error.ts";
import type { WorkBudget } from "../streams/work_budget.ts";

/** Input is taken in pieces of at most this size, which bounds every copy and every stored chunk. */
export const PIECE_SIZE = 262_144; // 256 KiB

/** Gives the next chunk, or `undefined` at the end. */
export type NextChunk = () => Promise<Uint8Array | undefined> | Uint8Array | undefined;

/**
 * Lets bytes that arrive in chunks be parsed as one run. `bytes`, and every view of it, is valid until the next
 * `fill`. Unread bytes are copied before more are asked for, since a producer may reuse its buffer.
 */
export class InputBuffer {
  bytes: Uint8Array = EMPTY;
  /** The next unread position in `bytes`. */
  at = 0;
  /** Bytes from this offset on are kept, so that `offset` can be set back to it. */
  keepFrom = Infinity;
  /** Whether an entry of this input has announced a data descriptor, and had none. */
  omitsDescriptors = false;
  readonly budget: WorkBudget;
  /** The offset of `bytes` in the whole input. */
  #base: number;
  #next: NextChunk;
  /** The part of the latest chunk that is not yet in `bytes`, or `undefined` once the input has ended. */
  #rest: Uint8Array | undefined = EMPTY;
  #ownBuffer: Uint8Array = EMPTY;
  /** Whether `bytes` is a view of `#ownBuffer`, and not of a producer's chunk. */
  #isCopied = false;

  constructor(next: NextChunk, budget: WorkBudget, offset = 0) {
    this.#next = next;
    this.budget = budget;
    this.#base = offset;
  }

  /** The position of the next unread byte in the whole input. */
  get offset(): number {
    return this.#base + this.at;
  }

  set offset(offset: number) {
    this.at = offset - this.#base;
  }

  get available(): number {
    return this.bytes.length - this.at;
  }

  /** The signature that is next, without consuming it, or 0 if fewer than four bytes have arrived. */
  get signature(): number {
    return this.available >= 4 ? u32(this.bytes, this.at) : 0;
  }

  /** The error for input that has ended too soon. */
  cutShortError(entry?: string): ZipError {
    return truncatedError(this.offset + this.available, entry);
  }

  /** As `fill`, for bytes that must come. */
  async require(count: number, entry?: string): Promise<void> {
    if (!await this.fill(count)) throw this.cutShortError(entry);
  }

  /** Makes `count` bytes available in one run, unless the input ends first. */
  async fill(count: number): Promise<boolean> {
    while (this.available < count) {
      if (!this.#isCopied) this.#moveToOwnBuffer(0);
      await this.budget.pauseIfDue();
      if (this.#rest?.length === 0) this.#rest = await this.#next();
      if (!this.#rest) return false;
      const piece = this.#rest.subarray(0, PIECE_SIZE);
      this.#rest = this.#rest.subarray(piece.length);
      this.budget.count(piece.length);
      const needsOldBytes = this.available > 0 || this.keepFrom < this.offset;
      if (needsOldBytes) {
        this.#append(piece);
      } else {
        this.#base = this.offset;
        this.bytes = piece;
        this.at = 0;
        this.#isCopied = false;
      }
    }
    return true;
  }

  #append(piece: Uint8Array): void {
    if (this.bytes.length + piece.length > this.#ownBuffer.length) this.#moveToOwnBuffer(piece.length);
    this.#ownBuffer.set(piece, this.bytes.length);
    this.bytes = this.#ownBuffer.subarray(0, this.bytes.length + piece.length);
  }

  /** Forgets the rest of the latest chunk, so that work on a long chunk stops soon after the input is cancelled. */
  dropUnread(): void {
    this.#rest &&= EMPTY;
  }

  /** Moves the bytes that are still needed to the start of a buffer of our own, with room for `more`. */
  #moveToOwnBuffer(more: number): void {
    const from = Math.min(this.at, this.keepFrom - this.#base);
    const held = this.bytes.subarray(from);
    // With half as much again as is needed, the total time spent on moving stays linear.
    const room = Math.ceil((held.length + more) * 1.5);
    if (room > this.#ownBuffer.length) this.#ownBuffer = new Uint8Array(room);
    this.#ownBuffer.set(held);
    this.bytes = this.#ownBuffer.subarray(0, held.length);
    this.#isCopied = true;
    this.#base += from;
    this.at -= from;
  }

  /** Consumes up to `count` of the available bytes. */
  take(count: number): Uint8Array {
    const start = this.at;
    this.at += Math.min(count, this.available);
    return this.bytes.subarray(start, this.at);
  }

  /** Consumes exactly `count` bytes, piece by piece, and throws `earlyEndError()` if the input ends first. */
  async *pieces(count: number, earlyEndError: () => Error): AsyncGenerator<Uint8Array> {
    while (count > 0) {
      if (!this.available && !await this.fill(1)) throw earlyEndError();
      const piece = this.take(Math.min(count, PIECE_SIZE));
      count -= piece.length;
      yield piece;
    }
  }
}
