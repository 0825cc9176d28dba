import { lowerBound, MiB } from "../../../format/bytes.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { noop } from "../../../streams/stop.ts";
import { inMicrotask } from "../../../streams/work_budget.ts";
import type { Scheduler } from "./scheduler.ts";

/** An entry up to this long, with its headers, is fetched whole. A longer one is streamed. */
const MAX_CACHED_ENTRY = MiB;
/** Fetching a gap of this size costs less than another request. */
const MAX_GAP = 131_072; // 128 KiB
const MAX_CACHED_BLOCK = 8_388_608; // 8 MiB
const MAX_BLOCKS = 16;
const FIRST_READ_AHEAD = 131_072; // 128 KiB
const MAX_READ_AHEAD = 6_291_456; // 6 MiB
const READ_AHEAD_GROWTH = 8;
/** No more is read ahead than the caller, at its last pace, would use in this time. */
const READ_AHEAD_MS = 2000;
/** Only this many blocks show that a caller goes in order. Among more, a read would find a neighbour by chance. */
const RECENT_BLOCKS = 2;

interface Span {
  start: number;
  end: number;
}

/** What one request has fetched, or is fetching. */
interface Block extends Span {
  bytes: Uint8Array | Promise<Uint8Array>;
  /** Whether it was fetched for entries. Only then does a read next to it show that the caller goes in order. */
  isForEntries: boolean;
  /** While it is being fetched: the one batch that may wait for it, unless any may. */
  owner?: Scheduler;
  arrivedAt?: number;
}

interface PendingRead extends Span {
  bounds: Float64Array | undefined;
  resolve(bytes: Uint8Array | Promise<Uint8Array>): void;
}

/** Fetches small neighbouring entries together, and reads ahead of a caller who goes through them in order. */
export class ReadAheadCache {
  /** All of the input, if it is in memory. */
  readonly memory: Uint8Array | undefined;
  /** The blocks that have arrived, the last used first. */
  #blocks: Block[] = [];
  /** The last few that are being fetched, the latest first. */
  #coming: Block[] = [];
  #pending = new WeakMap<Scheduler, PendingRead[]>();
  /** An eighth of `maxBufferedBytes`: two blocks are kept, and a batch has four under way. */
  #maxBlockSize: number;

  constructor(memory: Uint8Array | undefined, maxBufferedBytes: number) {
    this.memory = memory;
    this.#maxBlockSize = Math.min(MAX_CACHED_BLOCK, maxBufferedBytes / 8);
  }

  /** Whether an entry of this length should be read whole, and not streamed. */
  canHold(length: number): boolean {
    return length <= MAX_CACHED_ENTRY || !!this.memory;
  }

  /** The bytes from `start` up to `end`, if they are at hand. */
  find(start: number, end: number): Uint8Array | undefined {
    if (this.memory) return this.memory.subarray(start, end);
    if (start === end) return new Uint8Array(0);
    const block = this.#blocks.find((block) => block.start <= start && end <= block.end);
    if (!block) return;
    if (block !== this.#blocks[0]) this.#keep(block);
    return viewOf(block, start, end) as Uint8Array;
  }

  /** For bytes that are not at hand. With `bounds`, it may read ahead. */
  fetch(start: number, end: number, batch: Scheduler, bounds?: Float64Array): Promise<Uint8Array> {
    return new Promise((resolve) => {
      const block = this.#comingFor(batch).find((block) => block.start <= start && end <= block.end);
      if (block) return resolve(viewOf(block, start, end));
      if (!this.#pending.has(batch)) {
        this.#pending.set(batch, []);
        // Waiting for a microtask lets reads that are asked for together, as by `Promise.all`, share requests.
        inMicrotask(() => this.#fetchPending(batch));
      }
      this.#pending.get(batch)!.push({ start, end, bounds, resolve });
    });
  }

  #comingFor(batch: Scheduler): Block[] {
    return this.#coming.filter(({ owner = batch }) => owner === batch);
  }

  #fetchPending(batch: Scheduler): void {
    const groups = groupNeighbours(this.#pending.get(batch)!, this.#maxBlockSize);
    this.#pending.delete(batch);
    for (const group of groups) {
      const { bounds } = group.reads[0];
      // Reads that are scattered over the archive do not show that the caller goes in order.
      const isInOrder = !!bounds && groups.length === 1 && this.#addReadAhead(group, bounds, batch);
      // Tasks that go through an archive together are in separate batches, and would each fetch the same bytes.
      const owner = isInOrder && !isWorkerd() ? undefined : batch;
      const bytes = batch.read(group.start, group.end - group.start);
      const block = { start: group.start, end: group.end, bytes, isForEntries: !!bounds, owner };
      this.#keepOnArrival(block, bytes);
      for (const { start, end, resolve } of group.reads) resolve(viewOf(block, start, end));
    }
  }

  /** Grows a span that follows on from a recent block, in either direction. Returns whether it does follow on. */
  #addReadAhead(span: Span, bounds: Float64Array, batch: Scheduler): boolean {
    const { start, end } = span;
    const isNeighbour = (block: Block): boolean =>
      block.isForEntries && Math.max(start - block.end, block.start - end) <= MAX_GAP;
    const previous = [...this.#comingFor(batch), ...this.#blocks].slice(0, RECENT_BLOCKS).find(isNeighbour);
    if (!previous) return false;
    // The caller has gone past it.
    this.#blocks = this.#blocks.filter((block) => block !== previous);
    const room = Math.min(readAheadAfter(previous), this.#maxBlockSize) - (end - start);
    if (start >= previous.start) span.end = moveOverSmallEntries(bounds, end, 1, room);
    else span.start = moveOverSmallEntries(bounds, start, -1, room);
    return true;
  }

  #keepOnArrival(block: Block, bytes: Promise<Uint8Array>): void {
    this.#coming = [block, ...this.#coming].slice(0, RECENT_BLOCKS);
    const keep = (arrived: Uint8Array): void =>
      this.#keep({ ...block, bytes: arrived, owner: undefined, arrivedAt: Date.now() });
    const forget = (): void => {
      this.#coming = this.#coming.filter((other) => other !== block);
    };
    bytes.then(keep, noop);
    bytes.then(forget, forget);
  }

  /** Puts a block first, and drops the last ones if there are too many or they are too large. */
  #keep(latest: Block): void {
    let total = 0;
    const others = this.#blocks.filter((block) => block !== latest);
    this.#blocks = [latest, ...others].filter((block, age) => {
      total += block.end - block.start;
      return total <= this.#maxBlockSize * 2 && age < MAX_BLOCKS;
    });
  }
}

/** How much to fetch for a caller who has just gone through this block. */
function readAheadAfter({ start, end, arrivedAt }: Block): number {
  const elapsed = arrivedAt === undefined ? 0 : Math.abs(Date.now() - arrivedAt);
  const growth = Math.min(READ_AHEAD_GROWTH, READ_AHEAD_MS / elapsed);
  return Math.min(Math.max((end - start) * growth, FIRST_READ_AHEAD), MAX_READ_AHEAD);
}

/** Reads that one request serves. */
interface Group extends Span {
  reads: PendingRead[];
}

function groupNeighbours(reads: PendingRead[], maxLength: number): Group[] {
  const groups: Group[] = [];
  let group: Group | undefined;
  for (const read of reads.sort((a, b) => a.start - b.start)) {
    if (!group || read.start > group.end + MAX_GAP || read.end > group.start + maxLength) {
      group = { start: read.start, end: read.end, reads: [] };
      groups.push(group);
    }
    group.end = Math.max(group.end, read.end);
    group.reads.push(read);
  }
  return groups;
}

/** Moves an edge over whole entries, by at most `room` bytes. It stops at an entry that is too long to cache. */
function moveOverSmallEntries(bounds: Float64Array, edge: number, direction: 1 | -1, room: number): number {
  let reached = edge;
  for (let i = lowerBound(bounds, edge); i >= 0 && i < bounds.length; i += direction) {
    if (Math.abs(bounds[i] - reached) > MAX_CACHED_ENTRY || Math.abs(bounds[i] - edge) > room) break;
    // An edge inside an entry finds the bound behind it first.
    if ((bounds[i] - edge) * direction > 0) reached = bounds[i];
  }
  return reached;
}

function viewOf(block: Block, start: number, end: number): Uint8Array | Promise<Uint8Array> {
  const { bytes, start: base } = block;
  const cutOut = (loaded: Uint8Array): Uint8Array => loaded.subarray(start - base, end - base);
  return bytes instanceof Promise ? bytes.then(cutOut) : cutOut(bytes);
}
