import { inputError } from "../../format/archive_errors.ts";
import { asBytes } from "../../format/bytes.ts";
import { archiveError, type ZipError } from "../../format/zip_error.ts";
import type { Source } from "../../sources/source.ts";
import type { Failure } from "../../streams/failure.ts";
import { noop } from "../../streams/noop.ts";
import type { StopSignal } from "../../streams/stop_signal.ts";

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
export interface RequestQueue {
  readonly source: Source;
  /** Reads a range whole. `onRequest` is given the request, so that it can be cancelled. */
  read(offset: number, length: number, onRequest?: (request: SourceRequest) => void): Promise<Uint8Array>;
  /** Calls `start` once a slot is free, and `onCancel` on a cancel. The caller must finish or cancel the request. */
  enqueue(start: (signal: AbortSignal) => void, onCancel: (reason: unknown) => void): SourceRequest;
  /** Keeps the source open between the requests of a long range, until the returned function is called. */
  beginRange(): () => void;
  /** Closes the source once the reads that are under way have ended, or have been left alone for a while. */
  closeWhenIdle(): void;
  close(): Promise<void>;
}

export function createRequestQueue(source: Source, stopSignal: StopSignal): RequestQueue {
  const open = new Set<SourceRequest>();
  /** The functions that start the requests which wait for a slot. */
  const waiting = new Set<() => void>();
  let idleTimer: ReturnType<typeof setTimeout> | undefined;
  let closesWhenIdle = false;
  let unfinishedRanges = 0;
  /** Whether a request has been open since the last check for idle streams. */
  let wasActive = false;
  let closing: Promise<void> | undefined;

  const read: RequestQueue["read"] = (offset, length, onRequest) =>
    new Promise((resolve, reject) => {
      const request = enqueue(async (signal) => {
        try {
          const bytes = asBytes(await source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortReadError(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(inputError(cause));
        }
        request.finish();
      }, reject);
      onRequest?.(request);
    });

  const enqueue: RequestQueue["enqueue"] = (start, onCancel) => {
    const controller = new AbortController();
    let removeListener = noop;
    let hasEnded = false;
    const takeSlot = (): void => {
      waiting.delete(takeSlot);
      open.add(request);
      wasActive = true;
      start(controller.signal);
    };
    const finish = (cancelled?: Failure): void => {
      if (hasEnded) return;
      hasEnded = true;
      removeListener();
      if (cancelled) {
        onCancel(cancelled.reason);
        controller.abort(cancelled.reason);
      }
      waiting.delete(takeSlot);
      open.delete(request);
      // Not at once, so that an abort cancels all the waiting requests before any of them is started.
      queueMicrotask(advance);
    };
    const request: SourceRequest = { finish, cancel: (reason) => finish({ reason }) };
    waiting.add(takeSlot);
    removeListener = stopSignal.onStop(request.cancel);
    queueMicrotask(advance);
    return request;
  };

  /** Fills the free slots. Then it sets or clears the timer, and closes the source if that is due. */
  const advance = (): void => {
    for (const takeSlot of waiting) {
      if (open.size >= MAX_OPEN) break;
      takeSlot();
    }
    const isInUse = open.size > 0 || unfinishedRanges > 0 && wasActive;
    if (waiting.size || closesWhenIdle && isInUse) {
      idleTimer ??= setTimeout(evictIdleStreams, IDLE_CHECK_MS);
      return;
    }
    clearTimeout(idleTimer);
    idleTimer = undefined;
    if (closesWhenIdle) close().catch(noop);
  };

  /** Without this, a caller who holds four bodies and reads a fifth would hang, and an abandoned body would leak. */
  const evictIdleStreams = (): void => {
    idleTimer = undefined;
    wasActive = open.size > 0;
    let slotsWanted = closesWhenIdle ? MAX_OPEN : waiting.size;
    for (const request of open) {
      if (request.idleChecks === undefined) continue;
      request.idleChecks++;
      if (request.idleChecks < MAX_IDLE_CHECKS || slotsWanted === 0) continue;
      slotsWanted--;
      request.cancel(EVICTED);
    }
    advance();
  };

  const close = (): Promise<void> => {
    closing ??= (async () => await source.close?.())();
    return closing;
  };

  return {
    source,
    read,
    enqueue,
    beginRange() {
      unfinishedRanges++;
      return () => {
        unfinishedRanges--;
        advance();
      };
    },
    closeWhenIdle() {
      closesWhenIdle = true;
      advance();
    },
    close,
  };
}
