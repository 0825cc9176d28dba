// The stream that both sinks are. A `PartBuffer` cuts its chunks into equal parts, and an `Uploader` sends one to
// the `Store` while the next is filled.
//
// Every failure and every abort goes through `stop`, which keeps the first reason. The stream shows that reason
// only after the upload has been discarded, because a Worker's invocation may end as soon as it does.
import { asBytes, type Bytes, EMPTY, MiB } from "../format/bytes.ts";
import { RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import { collectInputs, type Input } from "../format/origin.ts";
import { ZipError } from "../format/zip_error.ts";
import { CopyOffer, registerBorrower } from "../streams/lending.ts";
import { noop, Stop } from "../streams/stop.ts";
import { DEFAULT_RETRIES, isRetryable, succeedsWithin, withRetries } from "../streams/waiting.ts";
import {
  type MultipartUpload,
  type Store,
  type StoredInput,
  StoreFault,
  type UploadedPart,
} from "./store.ts";

export function multipartSink(store: Store, settings: SinkSettings): WritableStream<Uint8Array> {
  const stop = new Stop();
  const buffer = new PartBuffer(settings);
  const uploader = new Uploader(store, settings, stop);
  const inputs = new Set<Input>();
  let unlisten = noop;
  let isClosing = false;
  let discarded: Promise<void> | undefined;

  function start(controller: WritableStreamDefaultController): void {
    // `abort` is called only after a write has ended, but the controller's signal tells of it at once.
    unlisten = new Stop(settings.signal, controller.signal).onFire((reason) => stop.fire(reason));
    stop.onFire(async (reason) => {
      // A close reports its own outcome, which may still be a success.
      if (isClosing) return;
      await discard(reason);
      // Otherwise the next write or the close reports it.
      if (await canFailWhileIdle() && !isClosing) controller.error(reason);
    });
  }

  async function write(chunk: unknown): Promise<void> {
    stop.throwIfFired();
    if (chunk instanceof CopyOffer) return await copy(chunk);
    let rest = asBytes(chunk);
    if (!rest) {
      throw new TypeError(`Cannot write ${store.name}: a chunk is of type ${typeof chunk}, not bytes`);
    }
    collectInputs(inputs, chunk);
    while (rest.length) {
      rest = buffer.fill(rest);
      // A full first part waits for one more byte, since a single put will do if none comes.
      const needsParts = rest.length > 0 || uploader.hasParts;
      if (buffer.isFull && needsParts) await uploader.addPart(buffer.take());
    }
  }

  /** R2 wants equal parts, so only whole ones are copied, and the bytes around them are asked for. */
  async function copy({ input, inputSize, range: { offset, length }, answer }: CopyOffer): Promise<void> {
    inputs.add(input);
    if (!uploader.hasParts) settings.partSize = fitPartSize(settings, inputSize, buffer.length ? 0 : length);
    if (buffer.isFull) await uploader.addPart(buffer.take());
    const { partSize } = settings;
    if (buffer.length) return answer(0, partSize - buffer.length);
    const count = await uploader.copyParts(input as StoredInput, offset, Math.floor(length / partSize));
    answer(count * partSize, Infinity);
  }

  async function close(): Promise<void> {
    isClosing = true;
    await uploader.finish(buffer.take(), inputs);
    unlisten();
  }

  function discard(reason: unknown): Promise<void> {
    stop.fire(reason);
    unlisten();
    // This frees the memory, however long the stream is kept.
    buffer.take();
    discarded ??= uploader.discard();
    return discarded;
  }

  /** A stream does not call `abort` after its own write or close has failed. */
  async function fail(reason: unknown): Promise<void> {
    await discard(reason);
    stop.throwIfFired();
  }

  // The default queue of one chunk matters: a pipe reads the next chunk only when this one has been copied.
  const sink = new WritableStream<Uint8Array>({
    start,
    write: (chunk) => write(chunk).catch(fail),
    close: () => close().catch(fail),
    abort: discard,
  });
  if (store.canCopy) registerBorrower(sink, { canCopy: (input) => store.holds(input) });
  return sink;
}

/** A size of which the first run is a multiple, or nearly, and which leaves half of the parts for what is added. */
function fitPartSize({ partSize }: SinkSettings, inputSize: number, runLength: number): number {
  const least = Math.max(partSize, Math.ceil(inputSize / MAX_PARTS * 2));
  const count = Math.floor(runLength / least);
  return Math.min(count ? Math.floor(runLength / count) : least, MAX_PART_SIZE);
}

/**
 * Whether a pipe rejects when its destination fails between two writes. On workerd, at all but the latest
 * compatibility dates, a pipe that is waiting for a chunk resolves then, as if everything had been written.
 */
export function canFailWhileIdle(): Promise<boolean> {
  let destination: WritableStreamDefaultController;
  const sink = new WritableStream({
    start(controller) {
      destination = controller;
    },
  });
  const pull = () => Promise.resolve().then(() => destination.error(new Error("A test of the runtime")));
  return new ReadableStream({ pull }, { highWaterMark: 0 }).pipeTo(sink).then(() => false, () => true);
}

/** How long a stop waits for an answer that matters: the id of a new upload, or whether the object was stored. */
const ANSWER_WAIT_MS = 500;
/** How long a stop waits for the upload to be aborted. The retries of that call fit into this time. */
const ABORT_WAIT_MS = 2000;
const MAX_ABORT_RETRIES = 2;
/** How long a commit waits for an earlier one of the same object. On Workers, that may have been dropped. */
const TURN_WAIT_MS = 10_000;

/** A copy needs no memory here, so several go at once. A Worker has six connections. */
const COPIES_AT_ONCE = 5;

/** For each object that is being saved over itself, the end of the last commit in line. */
const latestCommits = /* @__PURE__ */ new Map<string, Promise<void>>();

/** Makes the calls that store one object, one at a time and with retries. */
class Uploader {
  #store: Store;
  #settings: SinkSettings;
  #stop: Stop;
  /** The latest attempt to create the upload, whose answer may come after a stop. */
  #creation: Promise<MultipartUpload> | undefined;
  #upload: MultipartUpload | undefined;
  #partCount = 0;
  #uploadedParts: UploadedPart[] = [];
  /** The part on its way. It never rejects: a failure goes to `#stop`. */
  #sending: Promise<void> | undefined;
  /** Whether a put or a completion has failed in a way that leaves open what it did. */
  #mayBeStored = false;
  #hasCopyFailed = false;

  /** It obeys `stop`, and fires it when a part fails. */
  constructor(store: Store, settings: SinkSettings, stop: Stop) {
    this.#store = store;
    this.#settings = settings;
    this.#stop = stop;
  }

  get hasParts(): boolean {
    return this.#partCount > 0;
  }

  /** Waits for the part before this one, and then sends this one in the background. */
  async addPart(bytes: Bytes): Promise<void> {
    await this.#waitForPart();
    this.#checkRoomFor(1);
    this.#partCount++;
    this.#sending = this.#sendPart(this.#partCount, bytes).catch((error) => this.#stop.fire(error));
  }

  /**
   * Has the store copy up to `count` parts from `offset`, and gives how many it has. If it will not, they can still be
   * read and sent, which also finds the cause if the input has changed.
   */
  async copyParts(input: StoredInput, offset: number, count: number): Promise<number> {
    if (!count || this.#hasCopyFailed) return 0;
    await this.#waitForPart();
    this.#checkRoomFor(count);
    const upload = await this.#getUpload();
    const { partSize: length } = this.#settings;
    const before = this.#partCount;
    let next = 0;
    let copied = count;
    const copyInTurn = async (): Promise<void> => {
      while (next < copied) {
        const index = next;
        next++;
        const range = { offset: offset + index * length, length };
        const attempt = () => this.#stop.race(upload.copyPart!(before + index + 1, input, range, this.#stop));
        const part = await this.#retryUntilStopped(attempt).catch(noop);
        if (part) this.#uploadedParts[before + index] = part;
        else copied = Math.min(copied, index);
      }
    };
    await Promise.all(Array.from({ length: COPIES_AT_ONCE }, copyInTurn));
    this.#stop.throwIfFired();
    this.#hasCopyFailed = copied < count;
    this.#partCount += copied;
    this.#uploadedParts.length = this.#partCount;
    return copied;
  }

  /** Stores the object, which ends with `rest`. If it is one of its own `inputs`, it must still be that version. */
  async finish(rest: Bytes, inputs: Iterable<Input>): Promise<void> {
    // An upload that was begun for a copy must be completed, even if nothing could be copied.
    if ((this.hasParts || this.#upload) && rest.length) await this.addPart(rest);
    await this.#waitForPart();
    const ownInputs = [...inputs].filter((input) => this.#store.holds(input));
    const commit = (): Promise<void> =>
      this.#commit(async (request) => {
        let etag;
        for (const input of ownInputs) etag = await this.#store.confirm(input, request) ?? etag;
        if (ownInputs.length) this.#stop.throwIfFired();
        if (this.hasParts) await this.#upload!.complete(this.#uploadedParts, request, etag);
        else await this.#store.put(rest, request, etag);
      });
    await (ownInputs.length ? inTurn(this.#store.name, commit, this.#stop) : commit());
  }

  /** Aborts the upload after a stop. Never fails, since the failure that led here is the one to report. */
  async discard(): Promise<void> {
    if (!this.#creation) return;
    const retries = Math.min(this.#settings.retries, MAX_ABORT_RETRIES);
    // This goes on after the waits below have ended, so an upload whose id comes late is still aborted.
    const aborted = this.#creation.then((upload) => this.#retry(() => upload.abort(), retries)).catch(noop);
    if (await succeedsWithin(this.#creation, ANSWER_WAIT_MS)) await succeedsWithin(aborted, ABORT_WAIT_MS);
  }

  async #waitForPart(): Promise<void> {
    await this.#sending;
    this.#stop.throwIfFired();
  }

  #checkRoomFor(count: number): void {
    if (this.#partCount + count <= MAX_PARTS) return;
    const reason = `it needs more than ${MAX_PARTS} parts of ${this.#settings.partSize} bytes`;
    throw new ZipError("limit", `Cannot write ${this.#store.name}: ${reason}; raise partSize, or give size`);
  }

  async #getUpload(): Promise<MultipartUpload> {
    this.#upload ??= await this.#retryUntilStopped(() => {
      this.#creation = this.#store.create();
      return this.#stop.race(this.#creation);
    });
    return this.#upload;
  }

  async #sendPart(partNumber: number, bytes: Bytes): Promise<void> {
    const stop = this.#stop;
    const upload = await this.#getUpload();
    const attempt = () => stop.race(upload.uploadPart(partNumber, bytes, stop));
    this.#uploadedParts.push(await this.#retryUntilStopped(attempt));
  }

  /** Makes the call that replaces the old object. A stop may be too late for it, and then it succeeds. */
  #commit(call: (request: Stop) => Promise<unknown>): Promise<void> {
    const stop = this.#stop;
    return this.#retryUntilStopped(async () => {
      const request = new Stop();
      const answer = call(request);
      try {
        await stop.race(answer);
      } catch (error) {
        if (stop.hasFired && await succeedsWithin(answer, ANSWER_WAIT_MS)) return;
        request.fire(error);
        if (isRetryable(error) && !isRefusal(error)) this.#mayBeStored = true;
        throw error;
      }
    });
  }

  #retryUntilStopped<T>(attempt: () => Promise<T>): Promise<T> {
    return this.#retry(attempt, this.#settings.retries, this.#stop);
  }

  async #retry<T>(attempt: () => Promise<T>, retries: number, stop?: Stop): Promise<T> {
    try {
      return await withRetries(attempt, retries, stop);
    } catch (error) {
      throw this.#toZipError(error);
    }
  }

  #toZipError(error: unknown): unknown {
    if (!(error instanceof StoreFault)) return error;
    const doubt = this.#mayBeStored ? "; an attempt to store the object may still have succeeded" : "";
    // After such an attempt the change may be our own, and then the caller must not make it again.
    const code = error.details.hasChanged && !doubt ? "source-changed" : "sink";
    return new ZipError(code, `Cannot write ${this.#store.name}: ${error.message}${doubt}`, error.details);
  }
}

/** Whether the store has answered that it did nothing. */
function isRefusal(error: unknown): boolean {
  const { status = 0 } = (error as StoreFault).details ?? {};
  return status >= 400 && status < 500;
}

/** Not every store can check and commit in one step, so this program at least does not race against itself. */
async function inTurn(name: string, commit: () => Promise<void>, stop: Stop): Promise<void> {
  const earlier = latestCommits.get(name);
  const turn = earlier && succeedsWithin(stop.race(earlier), TURN_WAIT_MS);
  const committing = Promise.resolve(turn).then(commit);
  const settled = committing.catch(noop);
  latestCommits.set(name, settled);
  await settled;
  if (latestCommits.get(name) === settled) latestCommits.delete(name);
  await committing;
}

/** Collects copies of chunks into one part. Each part has new memory, since a store may keep what it is given. */
class PartBuffer {
  #settings: SinkSettings;
  #bytes = EMPTY;
  #length = 0;
  #isFirstPart = true;

  constructor(settings: SinkSettings) {
    this.#settings = settings;
  }

  get length(): number {
    return this.#length;
  }

  get isFull(): boolean {
    return this.#length === this.#settings.partSize;
  }

  /** Copies as much of the chunk as fits, and returns the rest. */
  fill(chunk: Uint8Array): Uint8Array {
    const count = Math.min(chunk.length, this.#settings.partSize - this.#length);
    if (this.#length + count > this.#bytes.length) this.#grow(this.#length + count);
    this.#bytes.set(chunk.subarray(0, count), this.#length);
    this.#length += count;
    return chunk.subarray(count);
  }

  /** Gives the part away, and starts the next. */
  take(): Bytes {
    // `EMPTY` is shared, so it must not reach a runtime that might detach it.
    const part = this.#length ? this.#bytes.subarray(0, this.#length) : new Uint8Array(0);
    this.#bytes = EMPTY;
    this.#length = 0;
    this.#isFirstPart = false;
    return part;
  }

  /** The first part grows by doubling, since most objects are far smaller than a part. */
  #grow(leastLength: number): void {
    const wanted = this.#isFirstPart ? Math.max(leastLength, this.#bytes.length * 2) : Infinity;
    const larger = new Uint8Array(Math.min(wanted, this.#settings.partSize));
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}

/** Options that {@linkcode r2Sink} and {@linkcode s3Sink} share. */
export interface SinkOptions {
  /** The object's media type, such as `"application/zip"`. It overrides one among the other options. */
  contentType?: string;
  /**
   * The length in bytes of each part but the last, from 5 MiB to 5 GiB. A sink holds two parts in memory, and an
   * object has at most 10,000. Default 5 MiB, which allows 48.8 GiB, or more if `size` needs it.
   */
  partSize?: number;
  /** The expected or greatest length of the object in bytes. It serves only to choose a part size that is enough. */
  size?: number;
  /** How often to try each call again after a failure that may pass. Default 3. */
  retries?: number;
  /** Aborts the upload, and fails the stream with the signal's reason. */
  signal?: AbortSignal;
}

/** The options, checked and with their defaults. */
interface SinkSettings {
  /** A copy may raise it, before the first byte. */
  partSize: number;
  retries: number;
  signal?: AbortSignal;
}

// S3 and R2 have the same limits.
const MAX_PARTS = 10_000;
const MIN_PART_SIZE = 5_242_880; // 5 MiB
const MAX_PART_SIZE = 5_368_709_120; // 5 GiB

export const SINK_RULES: Rules<SinkOptions> = {
  contentType: "string",
  partSize: { least: MIN_PART_SIZE, most: MAX_PART_SIZE },
  size: { least: 0, most: 53_687_091_200_000 }, // The most parts, of the greatest size.
  retries: RETRIES,
  signal: SIGNAL,
};

/** The options have been checked one by one. `name` completes "Cannot write …". */
export function sinkSettings(name: string, options: SinkOptions): SinkSettings {
  const { size = 0, retries = DEFAULT_RETRIES, signal } = options;
  const leastPartSize = Math.max(Math.ceil(size / MAX_PARTS), MIN_PART_SIZE);
  const { partSize = Math.ceil(leastPartSize / MiB) * MiB } = options;
  if (partSize < leastPartSize) {
    const reason = `partSize is ${partSize}, and a size of ${size} needs at least ${leastPartSize}`;
    throw new RangeError(`Cannot write ${name}: ${reason}`);
  }
  return { partSize, retries, signal };
}
