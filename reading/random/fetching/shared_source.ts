// How an archive gets its bytes, when many requests of a server may use it at once.
//
// A request can end at any moment, on workerd with no clean-up, so no request may wait for another. What the
// requests share is plain data: the blocks in the `ReadAheadCache`, and the count in `HeldBytes`. All that waits is
// in a `Batch`, the reads that were asked for together: its `RequestQueue` makes their calls a few at a time, and
// its `WaitingLine` holds them back while their consumers have no use for more. A `RangeReader` reads one body.
import type { Source } from "../../../sources/source.ts";
import type { ReadContext } from "../../read_context.ts";
import { HeldBytes } from "./held_bytes.ts";
import { createRequestQueue, type RequestQueue, type SourceRequest } from "./request_queue.ts";
import { WaitingLine } from "./waiting_line.ts";

/** Long enough for a loop with an `await` in it to come to its next read. */
const BATCH_MICROTASKS = 16;
/** A request that is stopped at its CPU limit loses its microtasks, and would leave its batch open for ever. */
const MAX_BATCH_MS = 1000;

/** Reads that are known to come from one request, and so may wait for each other. */
export interface Batch {
  requests: RequestQueue;
  line: WaitingLine;
}

/** The batch that new reads join. */
interface LatestBatch {
  batch: Batch;
  since: number;
  microtasksLeft: number;
}

export class SharedSource {
  readonly source: Source;
  readonly context: ReadContext;
  #heldBytes: HeldBytes;
  #openStreams = new Set<SourceRequest>();
  #latest: LatestBatch | undefined;
  #keptBatch: Batch | undefined;
  #closing: Promise<void> | undefined;

  constructor(source: Source, context: ReadContext) {
    this.source = source;
    this.context = context;
    this.#heldBytes = new HeldBytes(context.limits.maxBufferedBytes);
  }

  /** The batch of a read that is asked for now. Nothing else can run between microtasks, so it spans a few. */
  joinBatch(): Batch {
    if (this.#keptBatch) return this.#keptBatch;
    const now = Date.now();
    if (!this.#latest || now - this.#latest.since > MAX_BATCH_MS) {
      this.#latest = { batch: this.#createBatch(), since: now, microtasksLeft: BATCH_MICROTASKS };
      this.#endAfterLastRead(this.#latest);
    }
    this.#latest.microtasksLeft = BATCH_MICROTASKS;
    return this.#latest.batch;
  }

  /**
   * Puts all reads in one batch, for a reader that has one consumer. The returned function ends that, and closes
   * the source once those reads are over.
   */
  keepOneBatch(): () => void {
    const batch = this.#createBatch();
    this.#keptBatch = batch;
    return () => {
      this.#keptBatch = undefined;
      batch.requests.whenIdle(() => this.close());
    };
  }

  close(): Promise<void> {
    this.#closing ??= (async () => await this.source.close?.())();
    return this.#closing;
  }

  #createBatch(): Batch {
    const requests = createRequestQueue(this.source, this.context.stopSignal, this.#openStreams);
    return { requests, line: new WaitingLine(this.#heldBytes) };
  }

  async #endAfterLastRead(latest: LatestBatch): Promise<void> {
    for (; latest.microtasksLeft > 0; latest.microtasksLeft--) await undefined;
    if (this.#latest === latest) this.#latest = undefined;
  }
}
