// The runs of one entry whose CRCs are known, and the best way to chain them.
import { crc32, type Engine, joinCrc32 } from "../../codecs/engine.ts";
import { type ByteRange, lowerBound } from "../../format/bytes.ts";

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
  findGaps(size: number): ByteRange[] {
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

/** A run ends at each multiple of this, since a Worker whose client has gone may get no chance to report. */
const MAX_RUN = 67_108_864; // 64 MiB

/** Sums the bytes of one read, cuts them into runs, and knows which of those can be trusted before the read ends. */
export class RunRecorder {
  #range: ByteRange;
  #joint: number;
  /** The CRC of the runs before the open one. */
  #earlierCrc = 0;
  #engine: Engine | undefined;
  #open: Run;
  /** The open run as it was after its last trusted byte. */
  #trustedPart: Run | undefined;
  #trusted: Run[] = [];
  #untrusted: Run[] = [];

  /** A run also ends at `joint`, so that the next one goes on from those that are known. */
  constructor(range: ByteRange, joint: number, engine: Engine | undefined) {
    this.#engine = engine;
    this.#range = range;
    this.#joint = joint;
    this.#open = { start: range.offset, end: range.offset, crc: 0 };
  }

  /** The CRC of all that has been added, or `undefined` if that is nothing. */
  get crc(): number | undefined {
    const { start, end, crc } = this.#open;
    return end > this.#range.offset ? joinCrc32(this.#earlierCrc, crc, end - start) : undefined;
  }

  /** Whether `takeEnded` would give a run. */
  get hasEndedRun(): boolean {
    return this.#trusted.length > 0;
  }

  /** `isInPlace` says whether these bytes, and all before them, are known to come from the right offset. */
  add(bytes: Uint8Array, isInPlace: boolean): void {
    const { start, end, crc } = this.#open;
    const nextMultiple = (Math.floor(end / MAX_RUN) + 1) * MAX_RUN;
    const room = Math.min(nextMultiple, this.#joint > end ? this.#joint : Infinity) - end;
    if (bytes.length > room) {
      this.add(bytes.subarray(0, room), isInPlace);
      return this.add(bytes.subarray(room), isInPlace);
    }
    this.#open = { start, end: end + bytes.length, crc: crc32(bytes, crc, this.#engine) };
    // The last bytes wait for the checks that follow the read.
    if (this.#open.end === this.#range.offset + this.#range.length) return;
    if (isInPlace) this.#trustedPart = this.#open;
    if (bytes.length === room) this.#endRun(isInPlace ? this.#trusted : this.#untrusted);
  }

  /** The trusted runs that have ended. No run is given twice, by this or by the methods below. */
  takeEnded(): Run[] {
    return this.#trusted.splice(0);
  }

  /** All that can be trusted of a read that was cut short. */
  takeTrusted(): Run[] {
    const part = this.#trustedPart;
    this.#trustedPart = undefined;
    return part ? [...this.takeEnded(), part] : this.takeEnded();
  }

  /** All runs of a read that has passed its checks. */
  takeAll(): Run[] {
    this.#trustedPart = undefined;
    return [...this.takeEnded(), ...this.#untrusted, this.#open];
  }

  #endRun(runs: Run[]): void {
    const run = this.#open;
    runs.push(run);
    if (this.#trustedPart === run) this.#trustedPart = undefined;
    this.#earlierCrc = this.crc!;
    this.#open = { start: run.end, end: run.end, crc: 0 };
  }
}
