import { inputError } from "../../../format/archive_errors.ts";
import { asBytes } from "../../../format/bytes.ts";
import { archiveError, type ZipError } from "../../../format/zip_error.ts";
import type { Source } from "../../../sources/source.ts";
import { type Failure, noop } from "../../../streams/failure.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import type { StopSignal } from "../../../streams/stop_signal.ts";

/** A Cloudflare Worker may have six connections open for each request, and needs some for itself. */
const MAX_OPEN = 4;
const CHECK_MS = 50;
/** A stream that this many checks in a row find unread is cancelled, if another request waits for its slot. */
const MAX_IDLE_CHECKS = 2;
/** The same for a stream of another queue, if a request of this one has had no answer for as long. */
const MAX_STARVED_CHECKS = 20;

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
  /** Until its first bytes come: how many checks have found it waiting for them. */
  unansweredChecks?: number;
}

export function shortReadError(offset: number, actual: number | undefined, wanted: number): ZipError {
  return archiveError("source", `the source gave ${actual ?? "no"} bytes for ${wanted} at ${offset}`, offset);
}

type Start = (signal: AbortSignal) => void;
type OnCancel = (reason: unknown) => void;

/** Makes the calls of one batch to a `Source`, a few at a time. */
export interface RequestQueue {
  /** Reads a range whole. `onRequest` is given the request, so that it can be cancelled. */
  read(offset: number, length: number, onRequest?: (request: SourceRequest) => void): Promise<Uint8Array>;
  /** Calls `start` once a slot is free, and `onCancel` on a cancel. The caller must cancel the request in the end. */
  enqueueStream(start: Start, onCancel: OnCancel): SourceRequest;
  /** Keeps the queue from being idle between the requests of a long range, until the returned function is called. */
  beginRange(): () => void;
  /** Calls `close` once the reads that are under way have ended, or have been left alone for a while. */
  whenIdle(close: () => Promise<void>): void;
}

/** `allStreams` are the streams that any queue has open to this source. */
export function createRequestQueue(
  source: Source,
  stopSignal: StopSignal,
  allStreams: Set<SourceRequest>,
): RequestQueue {
  const open = new Set<SourceRequest>();
  /** The requests that wait for a slot. */
  const waiting = new Map<SourceRequest, { takeSlot(): void; isStream: boolean }>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let closeWhenIdle: (() => Promise<void>) | undefined;
  let unfinishedRanges = 0;
  /** Whether a request has been open since the last check. */
  let wasActive = false;
  let stopListening: (() => void) | undefined;

  const read: RequestQueue["read"] = (offset, length, onRequest) =>
    new Promise((resolve, reject) => {
      const start: Start = async (signal) => {
        try {
          const bytes = asBytes(await source.read(offset, length, signal));
          if (bytes?.length !== length) throw shortReadError(offset, bytes?.length, length);
          resolve(bytes);
        } catch (cause) {
          reject(inputError(cause));
        }
        request.finish();
      };
      const request = enqueue(start, reject, false);
      onRequest?.(request);
    });

  const enqueue = (start: Start, onCancel: OnCancel, isStream: boolean): SourceRequest => {
    stopSignal.throwIfStopped();
    const controller = new AbortController();
    const takeSlot = (): void => {
      waiting.delete(request);
      open.add(request);
      if (isStream && !isWorkerd()) allStreams.add(request);
      request.unansweredChecks = 0;
      wasActive = true;
      start(controller.signal);
    };
    const finish = (cancelled?: Failure): void => {
      const wasUnderWay = waiting.delete(request) || open.delete(request);
      if (!wasUnderWay) return;
      allStreams.delete(request);
      if (cancelled) {
        onCancel(cancelled.reason);
        controller.abort(cancelled.reason);
      }
      // Not at once, so that an abort cancels all the waiting requests before any of them is started.
      queueMicrotask(advance);
    };
    const request: SourceRequest = { finish, cancel: (reason) => finish({ reason }) };
    waiting.set(request, { takeSlot, isStream });
    stopListening ??= stopSignal.onStop(cancelAll);
    queueMicrotask(advance);
    return request;
  };

  const cancelAll = (reason: unknown): void => {
    for (const request of [...open, ...waiting.keys()]) request.cancel(reason);
  };

  /** Fills the free slots. Then it sets or clears the timer, and closes the source if that is due. */
  const advance = (): void => {
    for (const { takeSlot } of waiting.values()) {
      if (open.size >= MAX_OPEN) break;
      takeSlot();
    }
    if (!open.size) {
      stopListening?.();
      stopListening = undefined;
    }
    const isInUse = open.size > 0 || unfinishedRanges > 0 && wasActive;
    if (waiting.size || closeWhenIdle && isInUse || findStarved().length) {
      timer ??= setTimeout(check, CHECK_MS);
      return;
    }
    clearTimeout(timer);
    timer = undefined;
    closeWhenIdle?.().catch(noop);
  };

  /** Requests that may be waiting for a connection which a stream has. A browser has six to a host. */
  const findStarved = (): SourceRequest[] => {
    if (allStreams.size < MAX_OPEN) return [];
    return [...open].filter((request) => request.unansweredChecks !== undefined);
  };

  /** Without this, a caller who holds four bodies and reads a fifth would hang, and an abandoned body would leak. */
  const check = (): void => {
    timer = undefined;
    wasActive = open.size > 0;
    const starved = findStarved();
    for (const request of starved) request.unansweredChecks!++;
    for (const request of new Set([...open, ...starved.length ? allStreams : []])) {
      if (request.idleChecks !== undefined) request.idleChecks++;
    }
    const slotsWanted = closeWhenIdle ? MAX_OPEN : waiting.size;
    const evicted = idleAmong(open, MAX_IDLE_CHECKS).slice(0, slotsWanted);
    // Streams that are yet to start would only take these ones' place, and fetch more that is not read.
    if (evicted.length) evicted.push(...[...waiting.keys()].filter((other) => waiting.get(other)!.isStream));
    const isStarving = starved.some((request) => request.unansweredChecks! >= MAX_STARVED_CHECKS);
    if (isStarving) evicted.push(...idleAmong(allStreams, MAX_STARVED_CHECKS));
    for (const request of evicted) request.cancel(EVICTED);
    advance();
  };

  return {
    read,
    enqueueStream: (start, onCancel) => enqueue(start, onCancel, true),
    beginRange() {
      unfinishedRanges++;
      return () => {
        unfinishedRanges--;
        if (closeWhenIdle) advance();
      };
    },
    whenIdle(close) {
      closeWhenIdle = close;
      advance();
    },
  };
}

function idleAmong(requests: Set<SourceRequest>, checks: number): SourceRequest[] {
  return [...requests].filter(({ idleChecks = -1 }) => idleChecks >= checks);
}
