// Opens a remote file by finding out its size, and whether its server takes ranges.
import { TAIL_LENGTH } from "../../format/constants.ts";
import { ZipError } from "../../format/zip_error.ts";
import type { Source } from "../source.ts";
import type { HttpClient } from "./http_client.ts";
import { changedError } from "./pinned_version.ts";
import { rangedSource } from "./ranged_source.ts";
import type { Reply } from "./reply.ts";
import { sequentialSource } from "./sequential_source.ts";

/** The statuses with which servers refuse a Range header. */
const RANGE_REFUSALS = [400, 405, 406, 416, 501];

/** Asks for the file's tail, which on most servers is the only request that opening takes. */
export async function probeServer(client: HttpClient, givenSize: number | undefined): Promise<Source> {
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
  let failures = 0;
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
      await client.throwOrWait(error, failures);
      failures++;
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
