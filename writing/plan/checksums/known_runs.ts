// The runs of one entry whose CRCs are known, and the best way to chain them.
import { joinCrc32 } from "../../../codecs/join_crc32.ts";
import { lowerBound } from "../../../format/lower_bound.ts";
import type { DataRange } from "../open_range.ts";

/** The entry's stored bytes from `start` up to `end`, and their CRC. */
export interface Run {
  start: number;
  end: number;
  crc: number;
}

/** Runs may overlap, repeat and leave gaps. */
export class KnownRuns {
  /** In order of their ends. */
  #runs: Run[] = [];
  #ends: number[] = [];

  /** Returns false, and adds nothing, if the same bytes are known with another CRC. */
  add(run: Run): boolean {
    let at = lowerBound(this.#ends, run.end);
    for (; this.#ends[at] === run.end; at++) {
      const { start, crc } = this.#runs[at];
      if (start === run.start) return crc === run.crc;
    }
    this.#runs.splice(at, 0, run);
    this.#ends.splice(at, 0, run.end);
    return true;
  }

  /** The CRC of the first `size` bytes, if a chain of runs covers them. */
  join(size: number): number | undefined {
    let crc = 0;
    let at = 0;
    for (const run of this.#findChain(size)) {
      if (run.start !== at) return;
      crc = joinCrc32(crc, run.crc, run.end - run.start);
      at = run.end;
    }
    return at === size ? crc : undefined;
  }

  /** The fewest bytes that must be read before `join` succeeds. */
  findGaps(size: number): DataRange[] {
    const gaps = [];
    let at = 0;
    for (const { start, end } of [...this.#findChain(size), { start: size, end: size }]) {
      if (start > at) gaps.push({ offset: at, length: start - at });
      at = end;
    }
    return gaps;
  }

  /** Where a new run must start in order to go on from those that best cover the bytes before `offset`. */
  findJoint(offset: number): number {
    return this.#findChain(offset).at(-1)?.end ?? 0;
  }

  /** The runs, in order and with no overlap, that cover the most bytes before `limit`. The last may pass it. */
  #findChain(limit: number): Run[] {
    const runs = this.#runs;
    const countEndedBy = (position: number): number => lowerBound(this.#ends, position + 1);
    // Entry n is the most that can be covered with the first n runs.
    const covered = [0];
    for (const { start, end } of runs) {
      const withRun = covered[countEndedBy(start)] + Math.min(end, limit) - start;
      covered.push(Math.max(covered[covered.length - 1], withRun));
    }
    const chain = [];
    for (let count = runs.length; count > 0;) {
      if (covered[count] === covered[count - 1]) count--;
      else {
        chain.push(runs[count - 1]);
        count = countEndedBy(runs[count - 1].start);
      }
    }
    return chain.reverse();
  }
}
