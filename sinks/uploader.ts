import type { Bytes } from "../format/bytes.ts";
import type { Input } from "../format/inputs.ts";
import { ZipError } from "../format/zip_error.ts";
import { untilAborted } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import { succeedsWithin, withRetries } from "../streams/timing/waiting.ts";
import { MAX_PARTS, type SinkSettings } from "./options.ts";
import { type MultipartUpload, type Store, StoreFault, type UploadedPart } from "./store.ts";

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
export class Uploader {
  #store: Store;
  #settings: SinkSettings;
  #stop: AbortController;
  /** The latest attempt to create the upload, whose answer may come after a stop. */
  #creation: Promise<MultipartUpload> | undefined;
  #upload: MultipartUpload | undefined;
  #partCount = 0;
  #uploadedParts: UploadedPart[] = [];
  /** The part on its way. It never rejects: a failure goes to `#stop`. */
  #sending: Promise<void> | undefined;
  /** Whether a put or a completion has failed in a way that leaves open what it did. */
  #mayBeStored = false;

  /** It obeys `stop`, and aborts it when a part fails. */
  constructor(store: Store, settings: SinkSettings, stop: AbortController) {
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
    this.#sending = this.#sendPart(this.#partCount, bytes).catch((error) => this.#stop.abort(error));
  }

  /** Stores the object, which ends with `rest`. If it is one of its own `inputs`, it must still be that version. */
  async finish(rest: Bytes, inputs: Iterable<Input>): Promise<void> {
    if (this.hasParts && rest.length) await this.addPart(rest);
    await this.#waitForPart();
    const ownInputs = [...inputs].filter((input) => this.#store.holds(input));
    const commit = (): Promise<void> =>
      this.#commit(async (signal) => {
        let etag;
        for (const input of ownInputs) etag = await this.#store.confirm(input, signal) ?? etag;
        if (ownInputs.length) this.#stop.signal.throwIfAborted();
        if (this.hasParts) await this.#upload!.complete(this.#uploadedParts, signal, etag);
        else await this.#store.put(rest, signal, etag);
      });
    await (ownInputs.length ? inTurn(this.#store.name, commit, this.#stop.signal) : commit());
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
    this.#stop.signal.throwIfAborted();
  }

  async #sendPart(partNumber: number, bytes: Bytes): Promise<void> {
    const { signal } = this.#stop;
    this.#upload ??= await this.#retryUntilStopped(() => {
      this.#creation = this.#store.create();
      return untilAborted(this.#creation, signal);
    });
    const attempt = () => untilAborted(this.#upload!.uploadPart(partNumber, bytes, signal), signal);
    this.#uploadedParts.push(await this.#retryUntilStopped(attempt));
  }

  /** Makes the call that replaces the old object. A stop may be too late for it, and then it succeeds. */
  #commit(call: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    const { signal } = this.#stop;
    return this.#retryUntilStopped(async () => {
      const request = new AbortController();
      const answer = call(request.signal);
      try {
        await untilAborted(answer, signal);
      } catch (error) {
        if (signal.aborted && await succeedsWithin(answer, ANSWER_WAIT_MS)) return;
        request.abort(signal.reason);
        if (isTransient(error)) this.#mayBeStored = true;
        throw error;
      }
    });
  }

  #retryUntilStopped<T>(attempt: () => Promise<T>): Promise<T> {
    return this.#retry(attempt, this.#settings.retries, this.#stop.signal);
  }

  async #retry<T>(attempt: () => Promise<T>, retries: number, signal?: AbortSignal): Promise<T> {
    const retryAt = (error: unknown) => (error as StoreFault).details.retryAt;
    try {
      return await withRetries(attempt, { retries, isTransient, retryAt, signal });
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
async function inTurn(name: string, commit: () => Promise<void>, signal: AbortSignal): Promise<void> {
  const earlier = latestCommits.get(name);
  const turn = earlier && succeedsWithin(untilAborted(earlier, signal), TURN_WAIT_MS);
  const committing = Promise.resolve(turn).then(commit);
  const settled = committing.catch(noop);
  latestCommits.set(name, settled);
  await settled;
  if (latestCommits.get(name) === settled) latestCommits.delete(name);
  await committing;
}

function isTransient(error: unknown): error is StoreFault {
  return error instanceof StoreFault && error.details.isTransient === true;
}
