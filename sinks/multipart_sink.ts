// The stream that both sinks are. A `PartBuffer` cuts its chunks into equal parts, and an `Uploader` sends one to
// the `Store` while the next is filled.
//
// Every failure and every abort goes through `stop`, which keeps the first reason. The stream shows that reason
// only after the upload has been discarded, because a Worker's invocation may end as soon as it does.
import { asBytes, type Bytes, EMPTY, MiB } from "../format/bytes.ts";
import { RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import { collectInputs, type Input } from "../format/origin.ts";
import { quote, ZipError } from "../format/zip_error.ts";
import { noop, Stop } from "../streams/stop.ts";
import { DEFAULT_RETRIES, isRetryable, succeedsWithin, withRetries } from "../streams/waiting.ts";

export function multipartSink(store: Store, settings: SinkSettings): WritableStream<Uint8Array> {
  const stop = new Stop();
  const buffer = new PartBuffer(settings.partSize);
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
  return new WritableStream<Uint8Array>({
    start,
    write: (chunk) => write(chunk).catch(fail),
    close: () => close().catch(fail),
    abort: discard,
  });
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
    if (this.#partCount === MAX_PARTS) {
      const reason = `it needs more than ${MAX_PARTS} parts of ${this.#settings.partSize} bytes`;
      throw new ZipError(
        "limit",
        `Cannot write ${this.#store.name}: ${reason}; raise partSize, or give size`,
      );
    }
    this.#partCount++;
    this.#sending = this.#sendPart(this.#partCount, bytes).catch((error) => this.#stop.fire(error));
  }

  /** Stores the object, which ends with `rest`. If it is one of its own `inputs`, it must still be that version. */
  async finish(rest: Bytes, inputs: Iterable<Input>): Promise<void> {
    if (this.hasParts && rest.length) await this.addPart(rest);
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

  async #sendPart(partNumber: number, bytes: Bytes): Promise<void> {
    const stop = this.#stop;
    this.#upload ??= await this.#retryUntilStopped(() => {
      this.#creation = this.#store.create();
      return stop.race(this.#creation);
    });
    const attempt = () => stop.race(this.#upload!.uploadPart(partNumber, bytes, stop));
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
        if (isRetryable(error)) this.#mayBeStored = true;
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
  #partSize: number;
  #bytes = EMPTY;
  #length = 0;
  #isFirstPart = true;

  constructor(partSize: number) {
    this.#partSize = partSize;
  }

  get isFull(): boolean {
    return this.#length === this.#partSize;
  }

  /** Copies as much of the chunk as fits, and returns the rest. */
  fill(chunk: Uint8Array): Uint8Array {
    const count = Math.min(chunk.length, this.#partSize - this.#length);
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
    const larger = new Uint8Array(Math.min(wanted, this.#partSize));
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}

// What the multipart sink needs of a storage service. Each call is one attempt, and fails with a `StoreFault`.

export type StoredInput = Extract<Input, { kind: "url" | "r2" }>;

/** The place of one object. */
export interface Store {
  /** Completes "Cannot write …". */
  name: string;
  /** Whether an input is a version of this very object, as far as can be told without a call. */
  holds(input: Input): input is StoredInput;
  /**
   * Throws `changedFault` if the object is no longer this input. Gives the ETag on which to make the commit depend,
   * or nothing if the input turns out to be another object.
   */
  confirm(input: StoredInput, stop: Stop): Promise<string | undefined>;
  /** With an `etag`, it throws `changedFault` unless the object still has that. */
  put(bytes: Bytes, stop: Stop, etag?: string): Promise<unknown>;
  /** It takes no stop, since only its answer allows the upload to be aborted. */
  create(): Promise<MultipartUpload>;
}

export interface MultipartUpload {
  uploadPart(partNumber: number, bytes: Bytes, stop: Stop): Promise<UploadedPart>;
  /** Takes `etag` as `put` does, if the store can. */
  complete(parts: UploadedPart[], stop: Stop, etag?: string): Promise<unknown>;
  abort(): Promise<unknown>;
}

export interface UploadedPart {
  partNumber: number;
  etag: string;
}

interface FaultDetails {
  /** Whether the object is no longer the version from which its replacement was made. */
  hasChanged?: boolean;
  status?: number;
  /** The name that S3 gives to the error. */
  storeCode?: string;
  cause?: unknown;
}

/** A failed attempt, which may be `retryable`. Its message is only the reason, and the last one becomes a `ZipError`. */
export class StoreFault extends Error {
  readonly details: FaultDetails;

  constructor(reason: string, details: FaultDetails) {
    super(reason);
    this.details = details;
  }
}

export function changedFault(status?: number, advice = ""): StoreFault {
  const reason = `it has changed since it was read, and saving would undo that change${advice}`;
  return new StoreFault(reason, { hasChanged: true, status });
}

const MAX_TEXT_LENGTH = 200;

/** Somebody else's text, made short and safe for a terminal. */
export function printable(text: string): string {
  const escaped = quote(text.slice(0, MAX_TEXT_LENGTH)).slice(1, -1);
  const isCut = Math.max(text.length, escaped.length) > MAX_TEXT_LENGTH;
  return isCut ? escaped.slice(0, MAX_TEXT_LENGTH) + "…" : escaped;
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
