// Fetches small neighbours together, and reads ahead of a caller who goes through them in order.
import { MiB } from "../../format/bytes.ts";
import type { ReadContext } from "../read_context.ts";
import type { RequestQueue } from "./request_queue.ts";

/** An entry up to this long, with its headers, is fetched whole. A longer one is streamed. */
export const SMALL_SPAN = MiB;
/** Fetching a gap of this size costs less than another request. */
const MAX_GAP = 128 * 1024;
const FIRST_AHEAD = 128 * 1024;
const MAX_WINDOW = 8 * MiB;
const MAX_WINDOWS = 16;

interface Span {
  start: number;
  end: number;
}

interface Window extends Span {
  bytes: Uint8Array | Promise<Uint8Array>;
  /** Whether it was fetched for entries, so that asking for its neighbour is a sign of order. */
  entries: boolean;
}

interface Want extends Span {
  /** Where each entry begins, sorted, and then where the last one ends. */
  bounds: Float64Array | undefined;
  resolve(bytes: Promise<Uint8Array>): void;
}

/** The position of the first value that is `value` or more. */
export function lowerBound(sorted: Float64Array, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = low + high >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Moves an edge over small entries, forward (1) or back (-1), by up to `budget` bytes. */
function widen(bounds: Float64Array, edge: number, step: number, budget: number): number {
  let reached = edge;
  for (let i = lowerBound(bounds, edge); i >= 0 && i < bounds.length; i += step) {
    if (Math.abs(bounds[i] - reached) > SMALL_SPAN || Math.abs(bounds[i] - edge) > budget) break;
    reached = bounds[i];
  }
  return reached;
}

export class ReadAheadCache {
  readonly requests: RequestQueue;
  /** The latest first. */
  #windows: Window[] = [];
  #wants: Want[] = [];
  #maxWindow: number;
  /** All of the input, if it is in memory. */
  readonly memory: Uint8Array | undefined;

  constructor(requests: RequestQueue, context: ReadContext, memory?: Uint8Array) {
    this.requests = requests;
    this.memory = memory;
    this.#maxWindow = Math.min(MAX_WINDOW, context.limits.maxBufferedBytes / 2);
  }

  /** The bytes from `start` up to `end`: at once if they are at hand. `bounds` allows reading ahead. */
  get(start: number, end: number, bounds?: Float64Array): Uint8Array | Promise<Uint8Array> {
    if (this.memory || start === end) return (this.memory ?? new Uint8Array(0)).subarray(start, end);
    for (const window of this.#windows) {
      if (window.start <= start && end <= window.end) return cut(window, start, end);
    }
    return new Promise((resolve) => {
      // Reads that are asked for in one go, as by `Promise.all`, are seen together.
      if (this.#wants.push({ start, end, bounds, resolve }) === 1) queueMicrotask(() => this.#dispatch());
    });
  }

  #dispatch(): void {
    const wants = this.#wants.sort((a, b) => a.start - b.start);
    this.#wants = [];
    for (let first = 0, next; first < wants.length; first = next) {
      let { start, end, bounds } = wants[first];
      for (next = first + 1; next < wants.length; next++) {
        if (wants[next].start > end + MAX_GAP || wants[next].end > start + this.#maxWindow) break;
        end = Math.max(end, wants[next].end);
      }
      // Scattered reads of one batch say nothing of order.
      if (bounds && !first && next === wants.length) {
        ({ start, end } = this.#readAhead({ start, end }, bounds));
      }
      const window = this.#fetch(start, end, !!bounds);
      for (let i = first; i < next; i++) {
        wants[i].resolve(cut(window, wants[i].start, wants[i].end) as Promise<Uint8Array>);
      }
    }
  }

  /** A span that follows on from an earlier window, either way, grows to four times that window. */
  #readAhead({ start, end }: Span, bounds: Float64Array): Span {
    // Only the last two count: among more, reads at random would often find a neighbour by chance.
    for (const earlier of this.#windows.slice(0, 2)) {
      const length = earlier.end - earlier.start;
      const gap = Math.max(start - earlier.end, earlier.start - end);
      if (!earlier.entries || gap > MAX_GAP) continue;
      const budget = Math.min(Math.max(length * 4, FIRST_AHEAD), this.#maxWindow) - (end - start);
      if (start >= earlier.start) end = widen(bounds, end, 1, budget);
      else start = widen(bounds, start, -1, budget);
      break;
    }
    return { start, end };
  }

  #fetch(start: number, end: number, entries: boolean): Window {
    const bytes = this.requests.read(start, end - start);
    const window: Window = { start, end, bytes, entries };
    bytes.then((loaded) => window.bytes = loaded, () => {
      this.#windows = this.#windows.filter((other) => other !== window);
    });
    let held = 0;
    this.#windows = [window, ...this.#windows].filter((other, i) =>
      (held += other.end - other.start) <= this.#maxWindow * 2 && i < MAX_WINDOWS
    );
    return window;
  }
}

function cut({ bytes, start: base }: Window, start: number, end: number): Uint8Array | Promise<Uint8Array> {
  const view = (loaded: Uint8Array): Uint8Array => loaded.subarray(start - base, end - base);
  return bytes instanceof Promise ? bytes.then(view) : view(bytes);
}
