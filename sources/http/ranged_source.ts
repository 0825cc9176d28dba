// Byte ranges of one version of a remote file, resumed when the connection drops.
import { sameBytes } from "../../format/bytes.ts";
import { ZipError } from "../../format/zip_error.ts";
import { type Chunks, gather, sourceOf, TAIL_LENGTH } from "../chunks.ts";
import type { Client, Reply } from "./http_client.ts";
import type { Source } from "../source.ts";

/** Reads the tail, from `first` if that holds it, and pins the version that it came from. */
export async function rangedSource(client: Client, size: number, first?: Reply): Promise<Source> {
  const tailStart = Math.max(size - TAIL_LENGTH, 0);
  const changed = (how: string, status?: number) =>
    client.error(`the file has changed: ${how}`, status, "source-changed");
  let etag: string | undefined, modified: string | undefined, tail: Uint8Array | undefined = undefined;

  // Answers are compared, since If-Match and If-Range need a preflight and never match a weak ETag.
  function checkVersion({ status, headers, total, length, cors, encoded }: Reply): void {
    const now = status === 206 ? total : cors ? NaN : length;
    if (now >= 0 && now !== size) throw changed(`it has ${now} bytes, not ${size}`, status);
    const tag = headers.get("etag"), date = headers.get("last-modified");
    // Compression can alter an ETag, or weaken it.
    if (tag && !encoded && tag.replace("W/", "") !== (etag ??= tag).replace("W/", "")) {
      throw changed("its ETag differs", status);
    }
    const strong = tag === etag && tag[0] === '"';
    if (date && date !== (modified ??= date) && !strong) throw changed("its Last-Modified differs", status);
  }

  /** Where the reply's body will end, given that it must start at `at`. It may hold less than was asked for. */
  function checkRange(reply: Reply, at: number, end: number): number {
    const { status } = reply;
    checkVersion(reply);
    const fail = (how: string) => client.error(`the answer for bytes ${at}-${end - 1} ${how}`, status);
    if (reply.encoded) throw fail("has a Content-Encoding");
    if (status === 200) {
      if (at || reply.length !== end) throw fail("ignores the range");
      return end;
    }
    if (reply.headers.has("content-range") && (reply.start !== at || reply.end <= at)) {
      throw fail("holds another range");
    }
    if (reply.length > (reply.end || end) - at) throw fail("is too long");
    return reply.end || end;
  }

  async function* range(at: number, end: number, signal?: AbortSignal, reply?: Reply): Chunks {
    for (let failures = 0, resumed = false; at < end; resumed = true) {
      const from = at;
      try {
        // With no validator, the directory at the file's end is the best fingerprint there is.
        if (resumed && tail && !etag && !modified && end <= tailStart) await checkTail(tail, signal);
        reply ??= await client.send(`${at}-${end - 1}`, signal);
        const promised = checkRange(reply, at, end);
        while (at < Math.min(promised, end)) {
          const chunk = await reply.next();
          if (!chunk) throw client.error(`the answer stops at byte ${at}, before ${promised}`);
          const reached = at + chunk.length;
          // Seeing the body's end also leaves the connection fit for the next request.
          if (reached > promised || reached === promised && (await reply.next().catch(() => {}))?.length) {
            throw client.error(`the answer runs past byte ${promised}`, reply.status);
          }
          if (reached >= end) reply.stop();
          yield chunk.subarray(0, end - at);
          at = reached;
        }
      } catch (error) {
        reply?.stop();
        if (error instanceof ZipError && error.code === "source" && error.status === 416) {
          throw changed(`it has fewer than ${size} bytes`, 416);
        }
        if (at > from) failures = 0;
        await client.backOff(error, failures++, signal, at > from);
      } finally {
        reply?.stop();
        reply = undefined;
      }
    }
  }

  async function checkTail(tail: Uint8Array, signal?: AbortSignal): Promise<void> {
    if (!sameBytes(tail, await gather(range(tailStart, size, signal)))) {
      throw changed("its last bytes differ");
    }
  }

  if (first && (!size || first.start >= 0 && first.start !== tailStart || first.end < size)) {
    first.stop();
    checkVersion(first);
    first = undefined;
  }
  tail = await gather(range(tailStart, size, undefined, first));
  return sourceOf(client.name, size, tail, range);
}
