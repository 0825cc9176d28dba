// Lets the bodies of one batch fetch as fast as their consumers use up what was fetched before.
//
// A body waits only for room that its own batch will give back. If that room does not come, as when a consumer
// wants a chunk of every body before it takes a second of any, the body goes ahead without room. It then fetches
// just one chunk, which it passes on at once.
import type { HeldBytes, Hold } from "./held_bytes.ts";

/** After this long with no fetch under way and no room given back, the consumers count as stalled. */
const STALL_MS = 1000;
/** Bodies then go ahead in groups that double, so that a short stall costs few calls. */
const FIRST_GROUP_SIZE = 4;
const GROUP_INTERVAL_MS = 50;

/** Why a body goes ahead without room: its batch's consumers have stalled, or other batches have all the room. */
export type NoRoom = "stalled" | "crowded";

/** One fetch of one body. */
export interface Turn {
  size: number;
  /** Starts the fetch. It must not reject. */
  start(noRoom?: NoRoom): Promise<unknown>;
}

export class WaitingLine {
  #heldBytes: HeldBytes;
  #waiting = new Set<Turn>();
  #holds = new Map<Turn, Hold>();
  #ownBytes = 0;
  #fetchCount = 0;
  /** How many bodies go ahead next, or 0 if the consumers have not stalled. */
  #groupSize = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(heldBytes: HeldBytes) {
    this.#heldBytes = heldBytes;
  }

  /** What one more body could hold if all held the same. */
  get fairShare(): number {
    return Math.floor(this.#heldBytes.limit / (this.#heldBytes.count + this.#waiting.size + 1));
  }

  /** Starts the turn when there is room for it. It must be ended with `leave`, whether it has started or not. */
  join(turn: Turn): void {
    const isNext = !this.#waiting.size || this.#groupSize > 0;
    if (isNext && this.#tryToStart(turn)) return;
    if (this.#groupSize) return this.#start(turn, "stalled");
    this.#waiting.add(turn);
    if (!this.#timer) this.#watchForStall();
  }

  /** Gives back the turn's room, or its place in the line. */
  leave(turn: Turn): void {
    const hold = this.#holds.get(turn);
    const wasWaiting = this.#waiting.delete(turn);
    if (!hold && !wasWaiting) return;
    if (hold) {
      this.#holds.delete(turn);
      this.#heldBytes.release(hold);
      this.#ownBytes -= hold.size;
    }
    // Many turns are started at a time, so that their reads can share calls.
    const isHalfFree = this.#ownBytes <= this.#heldBytes.limit / 2;
    if (hold && isHalfFree) this.#startAllThatFit();
    this.#watchForStall();
  }

  #startAllThatFit(): void {
    this.#groupSize = 0;
    for (const turn of this.#waiting) {
      if (!this.#tryToStart(turn)) break;
    }
  }

  #tryToStart(turn: Turn): boolean {
    if (turn.size <= this.#heldBytes.room()) {
      this.#holds.set(turn, this.#heldBytes.hold(turn.size));
      this.#ownBytes += turn.size;
      this.#start(turn);
      return true;
    }
    if (this.#holds.size) return false;
    this.#start(turn, "crowded");
    return true;
  }

  #start(turn: Turn, noRoom?: NoRoom): void {
    this.#waiting.delete(turn);
    this.#fetchCount++;
    turn.start(noRoom).then(() => {
      this.#fetchCount--;
      this.#watchForStall();
    });
  }

  /** Sets the timer anew, if anything waits and nothing is being fetched. */
  #watchForStall(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#waiting.size || this.#fetchCount) return;
    this.#timer = setTimeout(() => this.#startGroup(), this.#groupSize ? GROUP_INTERVAL_MS : STALL_MS);
  }

  #startGroup(): void {
    this.#timer = undefined;
    this.#groupSize = this.#groupSize * 2 || FIRST_GROUP_SIZE;
    const group = [...this.#waiting].slice(0, this.#groupSize);
    for (const turn of group) this.#start(turn, "stalled");
  }
}
