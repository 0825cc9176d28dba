// An archive at a URL.
//
// `probeServer` finds out whether the server takes ranges. If it does, the source is a `rangedSource`, whose
// `PinnedVersion` checks that all ranges come from one version of the file. Otherwise it is a `sequentialSource`
// over the whole body. Every request goes through the `HttpClient`, which follows redirects, times out a silent
// connection and gives a `Reply`.
//
// No range is open-ended, since some servers answer one with far more than is needed.
import { type ByteRange, sameBytes } from "../format/bytes.ts";
import { TAIL_LENGTH } from "../format/fields.ts";
import { checkOptions, OBJECT, RETRIES, type Rules, SIGNAL } from "../format/options.ts";
import { inputsAt, withInputs } from "../format/origin.ts";
import { ZipError } from "../format/zip_error.ts";
import { type Chunks, joinChunks } from "../streams/pull_stream.ts";
import { isBrowser, isWorkerd } from "../streams/runtime.ts";
import { Stop } from "../streams/stop.ts";
import { Attempts } from "../streams/waiting.ts";
import { type Body, readResuming } from "./content.ts";
import {
  type HttpClient,
  httpClient,
  type HttpSourceOptions,
  READ_OVER_HTTP,
  type Reply,
  TIMEOUT,
} from "./http.ts";
import { cachedTailSource, readingExactly, reopenable, type Source } from "./source.ts";

/**
 * Reads an archive over HTTP by range requests. The first request learns the size and fetches the end of the
 * file. Dropped connections resume, and a file that is replaced meanwhile is a `source-changed` error. If the
 * server ignores ranges, `read` goes forward over the body and `open` buffers it.
 *
 * Of a `Request` it uses the URL, `headers`, `credentials`, `redirect` and `signal`. It passes on `cache` too, except
 * where it bypasses the cache, as in a browser.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { httpSource, open, write } from "@zipgo/zip";
 *
 * const zip = await write([{ name: "a.txt", data: "hello" }]).blob();
 * const archive = await open(httpSource("https://example.com/a.zip", {
 *   headers: { authorization: "Bearer token" },
 *   fetch: () => Promise.resolve(new Response(zip)), // Stands in for the network.
 * }));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export function httpSource(
  input: string | URL | Request,
  options: HttpSourceOptions = {},
): Promise<Source> {
  return reopenable(async () => {
    const checked = checkOptions(READ_OVER_HTTP, options, HTTP_RULES);
    return await probeServer(httpClient(input, checked), checked.size);
  });
}

const BROWSER_CONCURRENCY = 16;
const SERVER_CONCURRENCY = 32;

const HTTP_RULES: Rules<HttpSourceOptions> = {
  fetch: "function",
  headers: OBJECT,
  size: { least: 0 },
  retries: RETRIES,
  timeout: TIMEOUT,
  signal: SIGNAL,
};

// Opens a remote file by finding out its size, and whether its server takes ranges.

/** The statuses with which servers refuse a Range header. */
const RANGE_REFUSALS = [400, 405, 406, 416, 501];

/** Asks for the file's tail, which on most servers is the only request that opening takes. */
async function probeServer(client: HttpClient, givenSize: number | undefined): Promise<Source> {
  const reply = await sendUntilAccepted(client, openingRanges(givenSize));
  if (!isPartial(reply)) return probeByGet(client, reply, givenSize, false);
  const size = givenSize ?? sizeFromPartial(reply);
  return size >= 0 ? rangedSource(client, size, reply) : probeByHead(client, reply);
}

/** For a server that takes ranges but does not show the size, as when CORS hides Content-Range. */
async function probeByHead(client: HttpClient, reply: Reply): Promise<Source> {
  reply.stop();
  const head = await client.send(undefined, undefined, "HEAD").catch(ignoreZipError);
  head?.stop();
  if (head?.length) {
    reply = await sendUntilAccepted(client, [tailRange(head.length, true)]);
    if (confirmsSize(reply, head.length)) return rangedSource(client, head.length, reply);
  }
  return probeByGet(client, reply, undefined, true);
}

/** Takes the size from an answer with the whole file, and tries one more range if that may work. */
async function probeByGet(
  client: HttpClient,
  lastReply: Reply,
  givenSize: number | undefined,
  hasSentPartial: boolean,
): Promise<Source> {
  let reply = await wholeFileReply(client, lastReply);
  const { length, cors } = reply;
  const headersMayBeHidden = hasSentPartial || cors;
  // Azure ignores only suffix ranges. Accept-Ranges can be wrong, so a range is tried before it is believed.
  const offersRanges = givenSize === undefined && reply.headers.get("accept-ranges") === "bytes";
  // A short file needs no range, unless it is from another origin, where its length needs confirming.
  const needsRange = length > (cors ? 0 : TAIL_LENGTH);
  if (needsRange && (headersMayBeHidden || offersRanges)) {
    reply.stop();
    reply = await sendUntilAccepted(client, [tailRange(length, headersMayBeHidden)]);
    if (confirmsSize(reply, length)) return rangedSource(client, length, reply);
    reply = await wholeFileReply(client, reply);
  }
  return wholeFileSource(client, reply, givenSize);
}

/** A file that is no longer than a tail is read into memory, and so still has random access. */
function wholeFileSource(
  client: HttpClient,
  reply: Reply,
  givenSize: number | undefined,
): Source | Promise<Source> {
  // Across origins, Content-Length may count the bytes of a hidden Content-Encoding.
  const statedSize = reply.cors ? NaN : reply.length;
  const size = givenSize ?? statedSize;
  if (statedSize >= 0 && statedSize !== size) {
    reply.stop();
    throw changedError(client, `it has ${statedSize} bytes, not ${size}`, 200);
  }
  return statedSize <= TAIL_LENGTH
    ? rangedSource(client, statedSize, reply)
    : sequentialSource(client, size, reply);
}

/** The ranges to try first, in order. An empty file has none. */
function openingRanges(givenSize: number | undefined): string[] {
  if (givenSize === undefined) return [`-${TAIL_LENGTH}`, "0-0"];
  return givenSize ? [tailRange(givenSize)] : [];
}

/** With `pastEnd`, it asks for one byte more than there should be, so that the answer's length tests the size. */
function tailRange(size: number, pastEnd?: boolean): string {
  return `${Math.max(size - TAIL_LENGTH, 0)}-${pastEnd ? size : size - 1}`;
}

/** Whether the reply holds a range of the archive's own bytes. */
function isPartial(reply: Reply): boolean {
  return reply.status === 206 && !reply.encoded;
}

/** The file's size, from the answer to one of the `openingRanges`, or `NaN` if that does not show it. */
function sizeFromPartial({ headers, length, total }: Reply): number {
  // A short answer to the suffix range is the whole file, but "0-0" gives one byte of any file.
  const isWholeFile = !headers.has("content-range") && length > 1 && length < TAIL_LENGTH;
  return isWholeFile ? length : total;
}

/** Whether the answer to `tailRange(size)` shows that the file has that size. */
function confirmsSize(reply: Reply, size: number): boolean {
  if (!isPartial(reply)) return false;
  return reply.total ? reply.total === size : reply.length === Math.min(size, TAIL_LENGTH);
}

/** Throws anything else again, such as the reason for an abort. */
function ignoreZipError(error: unknown): undefined {
  if (!(error instanceof ZipError)) throw error;
}

/** Asks for each range in turn while the server refuses them, and at last for the whole file. */
async function sendUntilAccepted(client: HttpClient, ranges: string[]): Promise<Reply> {
  const attempts = new Attempts(client.retries, client.stop);
  for (;;) {
    const range = ranges.at(0);
    const isSuffix = range?.[0] === "-";
    try {
      return await client.send(range);
    } catch (error) {
      if (!(error instanceof ZipError)) throw error;
      const { status } = error;
      // A failed preflight, which only a suffix range needs, looks like any other network failure.
      const isRefusal = status === undefined ? isSuffix : RANGE_REFUSALS.includes(status);
      if (isRefusal && range) {
        ranges.shift();
        continue;
      }
      // Some servers crash on a suffix range, so the retry goes without it.
      if (isSuffix && status === 500) ranges.shift();
      await attempts.throwOrWait(error);
    }
  }
}

/** Gives `reply` back if it holds the whole file. Otherwise it stops it, and asks again without a range. */
async function wholeFileReply(client: HttpClient, reply: Reply): Promise<Reply> {
  // Deno does not decode the answer to a request that had a range.
  const mayBeUndecoded = reply.encoded && reply.range !== undefined;
  if (reply.status === 200 && !mayBeUndecoded) return reply;
  reply.stop();
  const whole = await sendUntilAccepted(client, []);
  if (whole.status === 200) return whole;
  whole.stop();
  throw client.error("the server sent a part when asked for the whole", whole.status);
}

/** Reads the tail, from `firstReply` if that holds it, and pins the version that it came from. */
async function rangedSource(client: HttpClient, size: number, firstReply: Reply): Promise<Source> {
  const tailStart = Math.max(size - TAIL_LENGTH, 0);
  const version = pinnedVersion(client, size);
  let tail: Uint8Array | undefined = undefined;

  /** A range, in as many requests as it takes. A given `reply` stands for the first. */
  function fetchRange(range: ByteRange, ownStop?: Stop, reply?: Reply): Chunks {
    const stop = new Stop(client.stop, ownStop);
    let isResuming = false;
    async function* readOnce(at: number, end: number): Chunks {
      // With no validator, the directory at the file's end is the best sign of whether the file is the same.
      const needsTailCheck = isResuming && !version.hasValidator() && end <= tailStart;
      isResuming = true;
      try {
        if (tail && needsTailCheck) await checkTail(tail, stop);
        reply ??= await client.send(`${at}-${end - 1}`, stop);
        version.check(reply);
        yield* readRange(client, reply, at, end);
      } catch (error) {
        const isPastEnd = error instanceof ZipError && error.code === "source" && error.status === 416;
        throw isPastEnd ? changedError(client, `it has fewer than ${size} bytes`, 416) : error;
      } finally {
        reply?.stop();
        reply = undefined;
      }
    }
    const open = ({ offset, length }: ByteRange): Body<Uint8Array> => ({
      mayBeShort: true,
      chunks: () => length ? readOnce(offset, offset + length) : [],
    });
    const lengthError = (reached: number): ZipError =>
      client.error(`the answer runs to byte ${reached}`, 206);
    return readResuming({ open }, range, { retries: client.retries, stop, lengthError });
  }

  const tailBytes = { offset: tailStart, length: size - tailStart };

  async function checkTail(tail: Uint8Array, stop: Stop): Promise<void> {
    const currentTail = await joinChunks(fetchRange(tailBytes, stop), tail.length);
    if (!sameBytes(tail, currentTail)) throw changedError(client, "its last bytes differ");
  }

  const tailReply = mayHoldTail(firstReply, tailStart, size) ? firstReply : undefined;
  if (!tailReply) {
    firstReply.stop();
    version.check(firstReply);
  }
  try {
    tail = await joinChunks(fetchRange(tailBytes, undefined, tailReply), tailBytes.length);
  } finally {
    firstReply.stop();
  }
  const source = cachedTailSource(client.name, size, tail, fetchRange);
  // A Worker has six connections for each request. A browser queues what its connections cannot take.
  if (!isWorkerd()) source.concurrency = isBrowser() ? BROWSER_CONCURRENCY : SERVER_CONCURRENCY;
  return readingExactly(source, inputsAt(client.url, version.etag())[0]);
}

/** What a reply has of the bytes from `at` up to `end`. A server may send less or more than was asked for. */
async function* readRange(client: HttpClient, reply: Reply, at: number, end: number): Chunks {
  const bodyEnd = reply.status === 206 && reply.end ? reply.end : end;
  checkRange(client, reply, at, end, bodyEnd);
  while (at < Math.min(bodyEnd, end)) {
    const chunk = await reply.next();
    if (!chunk) throw client.error(`the answer stops at byte ${at}, before ${bodyEnd}`);
    const chunkEnd = at + chunk.length;
    // Reading on to the end of the body also leaves the connection fit for the next request.
    const excess = chunkEnd === bodyEnd ? await reply.next().catch(() => undefined) : undefined;
    if (chunkEnd > bodyEnd || excess?.length) {
      throw client.error(`the answer runs past byte ${bodyEnd}`, reply.status);
    }
    if (chunkEnd >= end) reply.stop();
    yield chunk.subarray(0, end - at);
    at = chunkEnd;
  }
}

/** A reply without Content-Range is taken to hold the tail. An empty file has none. */
function mayHoldTail({ start, end }: Reply, tailStart: number, size: number): boolean {
  const startsElsewhere = start >= 0 && start !== tailStart;
  const endsEarly = end < size;
  return size > 0 && !startsElsewhere && !endsEarly;
}

/** Throws unless the reply's headers fit a request for the bytes from `start` up to `end`. */
function checkRange(client: HttpClient, reply: Reply, start: number, end: number, bodyEnd: number): void {
  const rangeError = (problem: string) =>
    client.error(`the answer for bytes ${start}-${end - 1} ${problem}`, reply.status);
  if (reply.encoded) throw rangeError("has a Content-Encoding");
  if (reply.status === 200) {
    const askedForWholeFile = start === 0 && reply.length === end;
    if (!askedForWholeFile) throw rangeError("ignores the range");
    return;
  }
  const missesStart = reply.start !== start || reply.end <= start;
  if (reply.headers.has("content-range") && missesStart) throw rangeError("holds another range");
  if (reply.length > bodyEnd - start) throw rangeError("is too long");
}

function changedError(client: HttpClient, evidence: string, status?: number): ZipError {
  return client.error(`the file has changed: ${evidence}`, status, "source-changed");
}

/**
 * The version of a remote file that was opened: its size, and the first ETag and Last-Modified that were seen.
 * Replies are compared with it, since If-Match and If-Range need a preflight and never match a weak ETag.
 */
interface PinnedVersion {
  /** Throws if the reply is from another version, and records any validator that it is the first to have. */
  check(reply: Reply): void;
  hasValidator(): boolean;
  etag(): string | undefined;
}

function pinnedVersion(client: HttpClient, size: number): PinnedVersion {
  let pinnedEtag: string | undefined;
  let pinnedDate: string | undefined;

  function check({ status, headers, total, length, cors, encoded }: Reply): void {
    // Across origins, Content-Length may count the bytes of a hidden Content-Encoding.
    const trustedLength = cors ? NaN : length;
    const currentSize = status === 206 ? total : trustedLength;
    if (currentSize >= 0 && currentSize !== size) {
      throw changedError(client, `it has ${currentSize} bytes, not ${size}`, status);
    }

    const etag = headers.get("etag");
    // Compression can alter an ETag, or weaken it.
    if (etag && !encoded) {
      pinnedEtag ??= etag;
      const isSameEtag = etag.replace("W/", "") === pinnedEtag.replace("W/", "");
      if (!isSameEtag) throw changedError(client, "its ETag differs", status);
    }

    const date = headers.get("last-modified");
    if (!date) return;
    pinnedDate ??= date;
    const hasSameStrongEtag = etag === pinnedEtag && etag[0] === '"';
    if (!hasSameStrongEtag && date !== pinnedDate) {
      throw changedError(client, "its Last-Modified differs", status);
    }
  }

  return { check, hasValidator: () => !!(pinnedEtag || pinnedDate), etag: () => pinnedEtag };
}

/** The source for a server that ignores ranges. It gives the body of `reply`, once. `size` may be `NaN`. */
function sequentialSource(client: HttpClient, size: number, reply: Reply): Source {
  let bodyTaken = false;
  const source: Source = {
    name: client.name,
    size,
    read: () => Promise.reject(client.error("the server ignores ranges", reply.status)),
    close() {
      if (!bodyTaken) reply.stop();
    },
    sequential() {
      if (bodyTaken) throw client.error("the server ignores ranges, so the source can be read only once");
      bodyTaken = true;
      return streamBody(client, size, reply);
    },
  };
  return withInputs(source, inputsAt(client.url, reply.headers.get("etag")));
}

/** It fails if the size is known and the body has another. */
function streamBody(client: HttpClient, size: number, reply: Reply): ReadableStream<Uint8Array> {
  let received = 0;
  return new ReadableStream({
    async pull(controller) {
      const chunk = await reply.next();
      received += chunk?.length ?? 0;
      const isTooLong = received > size;
      if (chunk && !isTooLong) return controller.enqueue(chunk);
      reply.stop();
      if (size >= 0 && received !== size) throw client.error(`the answer has ${received} bytes, not ${size}`);
      controller.close();
    },
    cancel: () => reply.stop(),
  }, { highWaterMark: 0 });
}
