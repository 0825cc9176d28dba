const MAX_HELD = 16_777_216; // 16 MiB
/** A request that was dropped gives nothing back, so a hold stops counting after this long. */
const HOLD_EXPIRY_MS = 30_000;

/** Room for bytes that a body has fetched and not yet passed on. It does not refer to the body or the bytes. */
export interface Hold {
  size: number;
  since: number;
}

/** Counts what the bodies of an archive have fetched ahead of their consumers. */
export class HeldBytes {
  /** A quarter of `maxBufferedBytes`. The cache has another, and the rest is for calls that are under way. */
  readonly limit: number;
  #total = 0;
  /** The oldest first. */
  #holds = new Set<Hold>();

  constructor(maxBufferedBytes: number) {
    this.limit = Math.floor(Math.min(MAX_HELD, maxBufferedBytes / 4));
  }

  get count(): number {
    return this.#holds.size;
  }

  /** How many more bytes may be held. */
  room(): number {
    for (const hold of this.#holds) {
      if (Date.now() - hold.since < HOLD_EXPIRY_MS) break;
      this.release(hold);
    }
    return this.limit - this.#total;
  }

  hold(size: number): Hold {
    const hold = { size, since: Date.now() };
    this.#holds.add(hold);
    this.#total += size;
    return hold;
  }

  release(hold: Hold): void {
    if (this.#holds.delete(hold)) this.#total -= hold.size;
  }
}
