// The runs of one entry whose CRCs are known, and the best way to chain them.
import { crc32, type Engine, joinCrc32 } from "../../codecs/engine.ts";
import { type ByteRange, lowerBound } from "../../format/bytes.ts";

/** The entry's stored bytes from `start` up to `end`, and their CRC. */
export interface Run {
  start: number;
  end: number;
  crc: number;
}

/** So many runs are remembered as they came, to notice if the same range gives other bytes. */
const MAX_COMPARED = 1024;

/** The runs that are known of an entry. Those that touch are joined, so serving more ranges makes nothing slower. */
export class KnownRuns {
  /** In order, with a gap between any two. */
  #runs: Run[] = [];
  #ends: number[] = [];
  /** By the bounds of the run. */
  #crcs = new Map<string, number>();

  /** Takes runs that may overlap, repeat and leave gaps. It gives nothing if two disagree. */
  static from(runs: Run[]): KnownRuns | undefined {
    const known = new KnownRuns();
    const sorted = runs.sort((a, b) => a.end - b.end || a.start - b.start);
    if (!sorted.every((run) => known.#agreesWith(run))) return;
    for (const run of findBestChain(sorted)) known.#insert(run);
    return known;
  }

  /** Each in order. */
  get all(): readonly Run[] {
    return this.#runs;
  }

  /** Returns false, and adds nothing, if the same bytes are known with another CRC. */
  add(run: Run): boolean {
    if (!this.#agreesWith(run)) return false;
    this.#insert(run);
    return true;
  }

  /** The CRC of all `size` bytes, if the runs cover them. */
  join(size: number): number | undefined {
    const [{ start, end, crc } = { start: 0, end: 0, crc: 0 }] = this.#runs;
    return start === 0 && end === size ? crc : undefined;
  }

  /** What must be read before `join` succeeds. */
  findGaps(size: number): ByteRange[] {
    const gaps = [];
    let at = 0;
    for (const { start, end } of [...this.#runs, { start: size, end: size }]) {
      if (start > at) gaps.push({ offset: at, length: start - at });
      at = end;
    }
    return gaps;
  }

  /** Where a new run must start in order to go on from the last one that starts before `offset`. */
  findJoint(offset: number): number {
    const next = lowerBound(this.#ends, offset);
    return this.#runs[next]?.start < offset ? this.#ends[next] : this.#ends[next - 1] ?? 0;
  }

  #agreesWith({ start, end, crc }: Run): boolean {
    const bounds = `${start} ${end}`;
    if (this.#crcs.has(bounds)) return this.#crcs.get(bounds) === crc;
    if (this.#crcs.size === MAX_COMPARED) this.#crcs.clear();
    this.#crcs.set(bounds, crc);
    return true;
  }

  /** A CRC cannot be cut, so a run takes the place of those that it overlaps, if it covers more than they do. */
  #insert(run: Run): void {
    const runs = this.#runs;
    let from = lowerBound(this.#ends, run.start + 1);
    let to = from;
    let overlapped = 0;
    for (; runs[to]?.start < run.end; to++) overlapped += runs[to].end - runs[to].start;
    if (overlapped >= run.end - run.start) return;
    if (runs[from - 1]?.end === run.start) {
      from--;
      run = joinRuns(runs[from], run);
    }
    if (runs[to]?.start === run.end) {
      run = joinRuns(run, runs[to]);
      to++;
    }
    runs.splice(from, to - from, run);
    this.#ends.splice(from, to - from, run.end);
  }
}

function joinRuns(first: Run, { start, end, crc }: Run): Run {
  return { start: first.start, end, crc: joinCrc32(first.crc, crc, end - start) };
}

/** Of runs that are in order of their ends: those that cover the most bytes with no overlap. */
function findBestChain(runs: Run[]): Run[] {
  const ends = runs.map(({ end }) => end);
  const countEndedBy = (position: number): number => lowerBound(ends, position + 1);
  // Entry n is the most that can be covered with the first n runs.
  const covered = [0];
  for (const { start, end } of runs) {
    covered.push(Math.max(covered[covered.length - 1], covered[countEndedBy(start)] + end - start));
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
