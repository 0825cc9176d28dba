// Every call to a `Source`: at most four open at once, each checked, abortable and released.
import { asBytes, MiB } from "../../format/bytes.ts";
import { archiveError, sourceError, type ZipError } from "../../format/zip_error.ts";
import type { Source } from "../../sources/source.ts";
import { noop } from "../../streams/noop.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { SequenceReader } from "../../streams/sequence_reader.ts";
import type { ReadContext } from "../read_context.ts";

/** A Cloudflare Worker may have six connections open, and needs some for itself. */
const MAX_OPEN = 4;
/** A stream that nobody has read for this long gives way to a request that waits. */
const IDLE_MS = 100;
const MAX_BLOCK = 4 * MiB;

/** A request that holds one of the places. */
interface Open {
  /** Ends the request, and gives up its place. */
  stop(reason?: unknown): void;
  /** For a stream: 0 while it is being read, then one more for each look that finds it unread. */
  idle?: number;
}

const explain = (cause: unknown): ZipError => sourceError("read the archive", cause);

function shortRead(offset: number, actual: number | undefined, wanted: number): ZipError {
  return archiveError("source", `the source gave ${actual ?? "no"} bytes for ${wanted} at ${offset}`, offset);
}

export class RequestQueue {
  readonly source: Source;
  #context: ReadContext;
  #open = new Set<Open>();
  #waiting = new Set<() => void>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #releasing = false;
  /** How many long ranges are unfinished, and whether anything was asked for lately. */
  #ranges = 0;
  #busy = false;
  #closing: Promise<void> | undefined;

  constructor(source: Source, context: ReadContext) {
    this.source = source;
    this.#context = context;
  }

  /**
   * Calls `start` once there is a place, or `fail` if the request is stopped for a reason. Returns the
   * request, whose `stop` must be called in the end.
   */
  #request(start: (signal: AbortSignal) => void, fail: (reason: unknown) => void): Open {
    const controller = new AbortController();
    let unwatch = noop;
    let stopped = false;
    const begin = (): void => {
      this.#waiting.delete(begin);
      this.#open.add(request);
      this.#busy = true;
      start(controller.signal);
    };
    const request: Open = {
      stop: (...reason: unknown[]) => {
        if (stopped) return;
        stopped = true;
        unwatch();
        if (reason.length) {
          fail(reason[0]);
          controller.abort(reason[0]);
        }
        this.#waiting.delete(begin);
        this.#open.delete(request);
        // Later, so that an abort has first stopped all that wait.
        queueMicrotask(() => this.#advance());
      },
    };
    this.#waiting.add(begin);
    unwatch = this.#context.stopSignal.onStop(request.stop);
    queueMicrotask(() => this.#advance());
    return request;
  }

  #advance(): void {
    for (const begin of this.#waiting) {
      if (this.#open.size >= MAX_OPEN) break;
      begin();
    }
    const lingering = this.#releasing && (this.#open.size || this.#ranges && this.#busy);
    if (this.#waiting.size || lingering) {
      this.#timer ??= setTimeout(() => this.#evictIdle(), IDLE_MS / 2);
      return;
    }
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#releasing) this.close().catch(noop);
  }

  /** Without this, four bodies that wait for a fifth would wait for ever, and an abandoned one would leak. */
  #evictIdle(): void {
    this.#timer = undefined;
    this.#busy = this.#open.size > 0;
    let wanted = this.#releasing ? MAX_OPEN : this.#waiting.size;
    for (const request of this.#open) {
      if (request.idle && ++request.idle > 2 && wanted-- > 0) request.stop(EVICTED);
    }
    this.#advance();
  }

  /** Reads a range whole. `started` is given a way to stop it. */
  read(offset: number, length: number, started: (request: Open) => void = noop): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const request = this.#request(async (signal) => {
        try {
          const bytes = asBytes(await this.source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortRead(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(explain(cause));
        }
        request.stop();
      }, reject);
      started(request);
    });
  }

  /** Reads a long range as one stream, or in blocks where there is none or it had to give way. */
  range(start: number, end: number): Producer<Uint8Array> {
    let at = start;
    let block = MiB / 2;
    let request: Open | undefined;
    let feed: SequenceReader<Uint8Array> | undefined;
    let streaming = !!this.source.stream;
    let closed: { reason: unknown } | undefined;
    this.#ranges++;
    const connect = (): Promise<void> =>
      new Promise((resolve, reject) => {
        request = this.#request((signal) => {
          try {
            feed = new SequenceReader(this.source.stream!(at, end - at, signal), explain);
            resolve();
          } catch (cause) {
            reject(explain(cause));
          }
        }, (reason) => {
          reject(reason);
          feed?.cancel(reason);
          if (reason === EVICTED) streaming = false;
        });
      });
    const fromStream = async (): Promise<Uint8Array> => {
      if (!feed) await connect();
      request!.idle = 0;
      const chunk = await feed!.nextBytes();
      if (!chunk) throw shortRead(start, at - start, end - start);
      request!.idle = 1;
      return chunk.subarray(0, end - at);
    };
    return {
      next: async () => {
        if (closed) throw closed.reason;
        if (at >= end) return;
        const length = Math.min(block = Math.min(block * 2, MAX_BLOCK), end - at);
        const chunk = await (streaming ? fromStream() : this.read(at, length, (open) => request = open));
        at += chunk.length;
        return chunk;
      },
      close: (reason) => {
        if (closed) return;
        closed = { reason };
        request?.stop(reason);
        this.#ranges--;
        this.#advance();
      },
    };
  }

  /** Closes the source once the reads that are under way have ended, or have been left alone for a while. */
  release(): void {
    this.#releasing = true;
    this.#advance();
  }

  close(): Promise<void> {
    return this.#closing ??= (async () => await this.source.close?.())();
  }
}

const EVICTED = "the stream gave way to another request";
