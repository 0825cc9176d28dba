// Byte ranges of one version of a remote file, resumed when the connection drops.
import { sameBytes } from "../../format/bytes.ts";
import { TAIL_LENGTH } from "../../format/constants.ts";
import { inputsAt, withInputs } from "../../format/inputs.ts";
import { ZipError } from "../../format/zip_error.ts";
import { cachedTailSource } from "../cached_tail_source.ts";
import { type Chunks, joinChunks } from "../chunks.ts";
import type { Source } from "../source.ts";
import type { HttpClient } from "./http_client.ts";
import { changedError, pinnedVersion } from "./pinned_version.ts";
import type { Reply } from "./reply.ts";

/** Reads the tail, from `firstReply` if that holds it, and pins the version that it came from. */
export async function rangedSource(client: HttpClient, size: number, firstReply: Reply): Promise<Source> {
  const tailStart = Math.max(size - TAIL_LENGTH, 0);
  const version = pinnedVersion(client, size);
  let tail: Uint8Array | undefined = undefined;

  /** The bytes from `at` up to `end`, in as many requests as it takes. A given `reply` stands for the first. */
  async function* fetchRange(at: number, end: number, signal?: AbortSignal, reply?: Reply): Chunks {
    let failures = 0;
    for (let resuming = false; at < end; resuming = true) {
      const attemptStart = at;
      try {
        // With no validator, the directory at the file's end is the best sign of whether the file is the same.
        const needsTailCheck = resuming && !version.hasValidator() && end <= tailStart;
        if (tail && needsTailCheck) await checkTail(tail, signal);
        reply ??= await client.send(`${at}-${end - 1}`, signal);
        version.check(reply);
        // A server may send less or more than was asked for.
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
      } catch (error) {
        reply?.stop();
        const isPastEnd = error instanceof ZipError && error.code === "source" && error.status === 416;
        if (isPastEnd) throw changedError(client, `it has fewer than ${size} bytes`, 416);
        const madeProgress = at > attemptStart;
        if (madeProgress) failures = 0;
        await client.throwOrWait(error, failures, signal, madeProgress);
        failures++;
      } finally {
        reply?.stop();
        reply = undefined;
      }
    }
  }

  async function checkTail(tail: Uint8Array, signal?: AbortSignal): Promise<void> {
    const currentTail = await joinChunks(fetchRange(tailStart, size, signal), tail.length);
    if (!sameBytes(tail, currentTail)) throw changedError(client, "its last bytes differ");
  }

  const tailReply = mayHoldTail(firstReply, tailStart, size) ? firstReply : undefined;
  if (!tailReply) {
    firstReply.stop();
    version.check(firstReply);
  }
  tail = await joinChunks(fetchRange(tailStart, size, undefined, tailReply), size - tailStart);
  const source = cachedTailSource(client.name, size, tail, fetchRange);
  return withInputs(source, inputsAt(client.url, version.etag()));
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
