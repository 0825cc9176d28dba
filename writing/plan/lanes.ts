// Lets several parts of a range be made at once, and writes them in order.
//
// Each part has a lane. The first lane writes straight to the output. The others keep a little, and then wait for their
// turn, so their sources are open and have begun to answer by then. A failure waits for its turn too.
import type { Stop } from "../../streams/stop.ts";

/** Bytes, their position in the archive, and whether they may be kept. */
export type PlacedBytes = [bytes: Uint8Array, at: number, isOwned?: boolean];

/** Takes bytes that stay valid until its result resolves. */
export type Sink = (...piece: PlacedBytes) => unknown;

/** What a lane keeps before its turn: a small entry with its records. */
const MAX_HELD = 131_072; // 128 KiB

export class Lanes {
  /** For what follows all the work that has been started. */
  sink: Sink;
  #output: Sink;
  #maxAhead: number;
  #stop: Stop;
  /** Resolves when the lane of `sink` has written all that it kept. */
  #turn: Promise<void> = Promise.resolve();
  /** The ends of the lanes before that one, the earliest first. */
  #ends: Promise<void>[] = [];

  /** A failure fires `stop`, when its turn has come. */
  constructor(output: Sink, maxAhead: number, stop: Stop) {
    this.#stop = stop;
    this.sink = output;
    this.#output = output;
    this.#maxAhead = maxAhead;
  }

  /** Leaves the last lane to `work`, and opens another. It resolves when there is room for more work. */
  async start(work: (sink: Sink) => Promise<void>): Promise<void> {
    const turn = this.#turn;
    const end = work(this.sink).finally(() => turn);
    this.#ends.push(end);
    this.#openAfter(end);
    if (this.#ends.length > this.#maxAhead) await this.#ends.shift();
  }

  /** Resolves when everything has been written. */
  finish(): Promise<void> {
    return this.#turn;
  }

  #openAfter(end: Promise<void>): void {
    const output = this.#output;
    let held: PlacedBytes[] | undefined = [];
    let heldLength = 0;
    const turn = end.then(async () => {
      for (const piece of held!) await output(...piece);
      held = undefined;
    });
    turn.catch((error) => this.#stop.fire(error));
    this.#turn = turn;
    this.sink = (bytes, at, isOwned) => {
      if (!held) return output(bytes, at, isOwned);
      heldLength += bytes.length;
      if (heldLength > MAX_HELD) return turn.then(() => output(bytes, at, isOwned));
      held.push([isOwned ? bytes : bytes.slice(), at, true]);
    };
  }
}
