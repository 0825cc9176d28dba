import { MiB } from "../../format/bytes.ts";
import { lowerBound } from "../../format/lower_bound.ts";
import { bytesInMemory } from "../../sources/local_source.ts";
import type { Source } from "../../sources/source.ts";
import type { ReadContext } from "../read_context.ts";
import type { RequestQueue } from "./request_queue.ts";

/** An entry up to this long, with its headers, is fetched whole. A longer one is streamed. */
const MAX_CACHED_ENTRY = MiB;
/** Fetching a gap of this size costs less than another request. */
const MAX_GAP = 128 * 1024;
const FIRST_READ_AHEAD = 128 * 1024;
const MAX_BLOCK_SIZE = 8 * MiB;
const MAX_BLOCKS = 16;

interface Span {
  start: number;
  end: number;
}

/** What one request has fetched, or is fetching. */
interface Block extends Span {
  bytes: Uint8Array | Promise<Uint8Array>;
  /** Whether it was fetched for entries. Only then does a read next to it show that the caller goes in order. */
  isForEntries: boolean;
}

interface PendingRead extends Span {
  bounds: Float64Array | undefined;
  resolve(bytes: Uint8Array | Promise<Uint8Array>): void;
}

/** Fetches small neighbouring entries together, and reads ahead of a caller who goes through them in order. */
export class ReadAheadCache {
  readonly requests: RequestQueue;
  readonly source: Source;
  /** All of the input, if it is in memory. */
  readonly memory: Uint8Array | undefined;
  /** The latest first. */
  #blocks: Block[] = [];
  #pending: PendingRead[] = [];
  #maxBlockSize: number;

  constructor(requests: RequestQueue, context: ReadContext) {
    this.requests = requests;
    this.source = requests.source;
    this.memory = bytesInMemory(this.source);
    this.#maxBlockSize = Math.min(MAX_BLOCK_SIZE, context.limits.maxBufferedBytes / 2);
  }

  /** Whether an entry of this length should be read with `get`, and not streamed. */
  canHold(length: number): boolean {
    return length <= MAX_CACHED_ENTRY || !!this.memory;
  }

  /**
   * The bytes from `start` up to `end`, at once if they are at hand. To allow reading ahead, pass `bounds`: where
   * the entries start, in order, and then where the last one ends.
   */
  get(start: number, end: number, bounds?: Float64Array): Uint8Array | Promise<Uint8Array> {
    if (this.memory) return this.memory.subarray(start, end);
    if (start === end) return new Uint8Array(0);
    for (const block of this.#blocks) {
      if (block.start <= start && end <= block.end) return viewOf(block, start, end);
    }
    return new Promise((resolve) => {
      // Waiting for a microtask lets reads that are asked for together, as by `Promise.all`, share requests.
      if (!this.#pending.length) queueMicrotask(() => this.#fetchPending());
      this.#pending.push({ start, end, bounds, resolve });
    });
  }

  #fetchPending(): void {
    const groups = groupNeighbours(this.#pending.splice(0), this.#maxBlockSize);
    for (const group of groups) {
      const { bounds } = group.reads[0];
      // Reads that are scattered over the archive do not show that the caller goes in order.
      if (bounds && groups.length === 1) this.#addReadAhead(group, bounds);
      const block = this.#fetch(group, !!bounds);
      for (const { start, end, resolve } of group.reads) resolve(viewOf(block, start, end));
    }
  }

  /** Grows a span that follows on from a recent block, in either direction, to four times that block's length. */
  #addReadAhead(span: Span, bounds: Float64Array): void {
    const { start, end } = span;
    const isNeighbour = (block: Block): boolean =>
      block.isForEntries && Math.max(start - block.end, block.start - end) <= MAX_GAP;
    // Only the last two count. Among more, reads at random would often find a neighbour by chance.
    const previous = this.#blocks.slice(0, 2).find(isNeighbour);
    if (!previous) return;
    const length = Math.min(
      Math.max((previous.end - previous.start) * 4, FIRST_READ_AHEAD),
      this.#maxBlockSize,
    );
    const room = length - (end - start);
    if (start >= previous.start) span.end = moveOverSmallEntries(bounds, end, 1, room);
    else span.start = moveOverSmallEntries(bounds, start, -1, room);
  }

  #fetch({ start, end }: Span, isForEntries: boolean): Block {
    const bytes = this.requests.read(start, end - start);
    const block: Block = { start, end, bytes, isForEntries };
    bytes.then((loaded) => {
      block.bytes = loaded;
    }, () => {
      this.#blocks = this.#blocks.filter((other) => other !== block);
    });
    this.#keep(block);
    return block;
  }

  /** Adds a block, and drops the oldest ones if there are too many or they are too large. */
  #keep(latest: Block): void {
    let total = 0;
    this.#blocks = [latest, ...this.#blocks].filter((block, age) => {
      total += block.end - block.start;
      return total <= this.#maxBlockSize * 2 && age < MAX_BLOCKS;
    });
  }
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
    reached = bounds[i];
  }
  return reached;
}

function viewOf(block: Block, start: number, end: number): Uint8Array | Promise<Uint8Array> {
  const { bytes, start: base } = block;
  const cutOut = (loaded: Uint8Array): Uint8Array => loaded.subarray(start - base, end - base);
  return bytes instanceof Promise ? bytes.then(cutOut) : cutOut(bytes);
}
