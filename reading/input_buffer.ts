import { EMPTY } from "../format/bytes.ts";
import type { WorkBudget } from "../streams/work_budget.ts";

/** Input is taken in pieces of at most this size, which bounds every copy and every stored chunk. */
export const PIECE_SIZE = 256 * 1024;

/** Gives the next chunk, or `undefined` at the end. */
export type NextChunk = () => Promise<Uint8Array | undefined> | Uint8Array | undefined;

/**
 * A window on bytes that arrive in chunks. `bytes` and every view of it are valid until the next `fill`.
 * What is unread is copied before more is asked for, since a producer may reuse its buffer.
 */
export class InputBuffer {
  bytes: Uint8Array = EMPTY;
  /** The next unread position in `bytes`. */
  at = 0;
  /** Bytes from this offset on are kept, so that `offset` can be set back to it. */
  keep = Infinity;
  readonly budget: WorkBudget;
  #base: number;
  #next: NextChunk;
  #rest: Uint8Array | undefined = EMPTY;
  #own: Uint8Array = EMPTY;
  #owned = false;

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

  /** Makes `count` bytes available in one run, unless the input ends first. */
  async fill(count: number): Promise<boolean> {
    while (this.available < count) {
      if (!this.#owned) this.#hold(0);
      const pause = this.budget.pauseIfDue();
      if (pause) await pause;
      if (this.#rest?.length === 0) this.#rest = await this.#next();
      if (!this.#rest) return false;
      const piece = this.#rest.subarray(0, PIECE_SIZE);
      this.#rest = this.#rest.subarray(piece.length);
      this.budget.count(piece.length);
      if (this.available || this.keep < this.offset) {
        if (this.bytes.length + piece.length > this.#own.length) this.#hold(piece.length);
        this.#own.set(piece, this.bytes.length);
        this.bytes = this.#own.subarray(0, this.bytes.length + piece.length);
      } else {
        this.#base = this.offset;
        this.bytes = piece;
        this.at = 0;
        this.#owned = false;
      }
    }
    return true;
  }

  /** Forgets the rest of the latest chunk, so that work on a long one ends with its input. */
  dropUnread(): void {
    this.#rest &&= EMPTY;
  }

  /** Moves the bytes that are still needed to the start of a buffer of our own, with room for `more`. */
  #hold(more: number): void {
    const from = Math.min(this.at, this.keep - this.#base);
    const held = this.bytes.subarray(from);
    // Half as much again as is needed, so that moving stays linear in total.
    const room = Math.ceil((held.length + more) * 1.5);
    if (room > this.#own.length) this.#own = new Uint8Array(room);
    this.#own.set(held);
    this.bytes = this.#own.subarray(0, held.length);
    this.#owned = true;
    this.#base += from;
    this.at -= from;
  }

  /** Consumes up to `count` of the available bytes. */
  take(count: number): Uint8Array {
    return this.bytes.subarray(this.at, this.at += Math.min(count, this.available));
  }

  /** Consumes exactly `count` bytes, piece by piece, and throws `cut()` if the input ends first. */
  async *pieces(count: number, cut: () => Error): AsyncGenerator<Uint8Array> {
    while (count > 0) {
      if (!this.available && !await this.fill(1)) throw cut();
      const piece = this.take(Math.min(count, PIECE_SIZE));
      count -= piece.length;
      yield piece;
    }
  }
}
