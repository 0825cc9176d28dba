import { inputError } from "../../format/archive_errors.ts";
import { asBytes } from "../../format/bytes.ts";
import { archiveError, type ZipError } from "../../format/zip_error.ts";
import type { Source } from "../../sources/source.ts";
import { noop } from "../../streams/noop.ts";
import type { ReadContext } from "../read_context.ts";

/** A Cloudflare Worker may have six connections open, and needs some for itself. */
const MAX_OPEN = 4;
/** A stream that two checks in a row find unread is cancelled, if another request waits for its slot. */
const IDLE_CHECK_MS = 50;
const MAX_IDLE_CHECKS = 2;

/** What an idle stream is cancelled with. */
export const EVICTED = "the stream gave way to another request";

/** A call to the source, which holds one of the slots or waits for one. */
export interface SourceRequest {
  /** Frees the slot of a request that has ended. */
  finish(): void;
  /** Fails and aborts the request, and frees its slot. */
  cancel(reason: unknown): void;
  /** For a stream that is not being read: how many checks have found it so. */
  idleChecks?: number;
}

export function shortReadError(offset: number, actual: number | undefined, wanted: number): ZipError {
  return archiveError("source", `the source gave ${actual ?? "no"} bytes for ${wanted} at ${offset}`, offset);
}

/** Makes every call to a `Source`, a few at a time, and closes the source in the end. */
export class RequestQueue {
  readonly source: Source;
  #context: ReadContext;
  #open = new Set<SourceRequest>();
  /** The functions that start the requests which wait for a slot. */
  #waiting = new Set<() => void>();
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #closesWhenIdle = false;
  #unfinishedRanges = 0;
  /** Whether a request has been open since the last check for idle streams. */
  #wasActive = false;
  #closing: Promise<void> | undefined;

  constructor(source: Source, context: ReadContext) {
    this.source = source;
    this.#context = context;
  }

  /** Reads a range whole. `onRequest` is given the request, so that it can be cancelled. */
  read(
    offset: number,
    length: number,
    onRequest: (request: SourceRequest) => void = noop,
  ): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const request = this.enqueue(async (signal) => {
        try {
          const bytes = asBytes(await this.source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortReadError(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(inputError(cause));
        }
        request.finish();
      }, reject);
      onRequest(request);
    });
  }

  /** Calls `start` once a slot is free, and `onCancel` on a cancel. The caller must finish or cancel the request. */
  enqueue(start: (signal: AbortSignal) => void, onCancel: (reason: unknown) => void): SourceRequest {
    const controller = new AbortController();
    let removeListener = noop;
    let hasEnded = false;
    const takeSlot = (): void => {
      this.#waiting.delete(takeSlot);
      this.#open.add(request);
      this.#wasActive = true;
      start(controller.signal);
    };
    const end = (cancelled?: { reason: unknown }): void => {
      if (hasEnded) return;
      hasEnded = true;
      removeListener();
      if (cancelled) {
        onCancel(cancelled.reason);
        controller.abort(cancelled.reason);
      }
      this.#waiting.delete(takeSlot);
      this.#open.delete(request);
      // Not at once, so that an abort cancels all the waiting requests before any of them is started.
      queueMicrotask(() => this.#advance());
    };
    const request: SourceRequest = { finish: () => end(), cancel: (reason) => end({ reason }) };
    this.#waiting.add(takeSlot);
    removeListener = this.#context.stopSignal.onStop(request.cancel);
    queueMicrotask(() => this.#advance());
    return request;
  }

  /** A range that is read in blocks has no request open between them, but still needs the source. */
  beginRange(): void {
    this.#unfinishedRanges++;
  }

  endRange(): void {
    this.#unfinishedRanges--;
    this.#advance();
  }

  /** Closes the source once the reads that are under way have ended, or have been left alone for a while. */
  closeWhenIdle(): void {
    this.#closesWhenIdle = true;
    this.#advance();
  }

  close(): Promise<void> {
    this.#closing ??= (async () => await this.source.close?.())();
    return this.#closing;
  }

  #advance(): void {
    for (const takeSlot of this.#waiting) {
      if (this.#open.size >= MAX_OPEN) break;
      takeSlot();
    }
    const isInUse = this.#open.size > 0 || this.#unfinishedRanges > 0 && this.#wasActive;
    if (this.#waiting.size || this.#closesWhenIdle && isInUse) {
      this.#idleTimer ??= setTimeout(() => this.#evictIdleStreams(), IDLE_CHECK_MS);
      return;
    }
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    if (this.#closesWhenIdle) this.close().catch(noop);
  }

  /** Without this, a caller who holds four bodies and reads a fifth would hang, and an abandoned body would leak. */
  #evictIdleStreams(): void {
    this.#idleTimer = undefined;
    this.#wasActive = this.#open.size > 0;
    let slotsWanted = this.#closesWhenIdle ? MAX_OPEN : this.#waiting.size;
    for (const request of this.#open) {
      if (request.idleChecks === undefined) continue;
      request.idleChecks++;
      if (request.idleChecks < MAX_IDLE_CHECKS || slotsWanted === 0) continue;
      slotsWanted--;
      request.cancel(EVICTED);
    }
    this.#advance();
  }
}
