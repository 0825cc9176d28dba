import { ZipError } from "../format/zip_error.ts";
import { TAIL_LENGTH } from "./chunks.ts";
import { type Client, httpClient, type Reply } from "./http/http_client.ts";
import { rangedSource } from "./http/ranged_source.ts";
import type { Source } from "./source.ts";

/** Options of {@linkcode httpSource}. */
export interface HttpSourceOptions {
  /** Makes the requests in place of the global `fetch`, for example to sign them. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Sent with every request, but not after a redirect to another origin. */
  headers?: HeadersInit;
  /** The file's length in bytes, if you know it. Across origins, it saves a preflight and up to three requests. */
  size?: number;
  /** How often to try again after a network failure, 408, 429 or 5xx, while no byte arrives. Default 3. */
  retries?: number;
  /** The milliseconds of silence after which a connection counts as dropped. Default 60,000. */
  timeout?: number;
  /** Aborts the opening and every later request. */
  signal?: AbortSignal;
}

/**
 * Reads an archive over HTTP by range requests. The first request learns the size and fetches the end of the
 * file. Dropped connections resume, and a file that is replaced meanwhile is a `source-changed` error. If the
 * server ignores ranges, `read` goes forward over the body and `open` buffers it.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { httpSource, open, write } from "@zipgo/zip";
 *
 * const zip = await new Response(write([{ name: "a.txt", data: "hello" }])).blob();
 * await using archive = await open(httpSource("https://example.com/a.zip", {
 *   headers: { authorization: "Bearer token" },
 *   fetch: () => Promise.resolve(new Response(zip)), // Stands in for the network.
 * }));
 * assert.equal(await archive.get("a.txt")?.text(), "hello");
 * ```
 */
export async function httpSource(
  input: string | URL | Request,
  options: HttpSourceOptions = {},
): Promise<Source> {
  const { size, retries = 0, timeout = 1 } = options;
  if (!(Number.isSafeInteger(size ?? 0) && (size ?? 0) >= 0 && retries >= 0 && timeout > 0)) {
    throw new RangeError(
      `Cannot use size ${size}, retries ${options.retries}, timeout ${options.timeout}: one is out of range`,
    );
  }
  const client = httpClient(input, options);
  let reply = await ask(
    client,
    size === undefined ? [`-${TAIL_LENGTH}`, "0-0"] : size ? [tailRange(size)] : [],
  );
  let hidden = false;
  if (isRange(reply)) {
    // A short answer to the suffix range is the whole file; "0-0" gives one byte of any file.
    const whole = !reply.headers.has("content-range") && reply.length > 1 && reply.length < TAIL_LENGTH;
    const known = size ?? (whole ? reply.length : reply.total);
    if (known >= 0) return rangedSource(client, known, reply);
    reply.stop();
    hidden = true;
    const head = await client.send(undefined, undefined, "HEAD").catch(unlessAborted);
    head?.stop();
    if (head?.length) reply = await ask(client, [tailRange(head.length, true)]);
    if (head?.length && confirms(reply, head.length)) return rangedSource(client, head.length, reply);
  }
  reply = await wholeBody(client, reply);

  // Azure ignores only suffix ranges. Accept-Ranges can lie, so it is put to the test.
  const { length, cors } = reply;
  const offered = hidden || cors || size === undefined && reply.headers.get("accept-ranges") === "bytes";
  if (offered && length > (cors ? 0 : TAIL_LENGTH)) {
    reply.stop();
    reply = await ask(client, [tailRange(length, hidden || cors)]);
    if (confirms(reply, length)) return rangedSource(client, length, reply);
    reply = await wholeBody(client, reply);
  }
  // Across origins, Content-Length may count the bytes of a hidden Content-Encoding.
  const stated = reply.cors ? NaN : reply.length;
  if (stated >= 0 && stated !== (size ?? stated)) {
    reply.stop();
    throw client.error(`the file has changed: it has ${stated} bytes, not ${size}`, 200, "source-changed");
  }
  return stated <= TAIL_LENGTH
    ? rangedSource(client, stated, reply)
    : sequentialSource(client, size ?? stated, reply);
}

/** With `beyond`, it asks for one byte more than there should be, so that the answer's length tests the size. */
function tailRange(size: number, beyond?: boolean): string {
  return `${Math.max(size - TAIL_LENGTH, 0)}-${beyond ? size : size - 1}`;
}

function isRange(reply: Reply): boolean {
  return reply.status === 206 && !reply.encoded;
}

/** Whether the answer to `tailRange(size)` bears that size out. */
function confirms(reply: Reply, size: number): boolean {
  return isRange(reply) &&
    (reply.total ? reply.total === size : reply.length === Math.min(size, TAIL_LENGTH));
}

function unlessAborted(error: unknown): undefined {
  if (!(error instanceof ZipError)) throw error;
}

/** Asks for each range in turn while the server refuses them, and at last for the whole file. */
async function ask(client: Client, ranges: string[]): Promise<Reply> {
  for (let failures = 0;;) {
    try {
      return await client.send(ranges[0]);
    } catch (error) {
      unlessAborted(error);
      const { status } = error as ZipError;
      const suffix = ranges[0]?.[0] === "-";
      // A failed preflight, which only a suffix range needs, looks like any other network failure.
      const refused = status === undefined ? suffix : ranges[0] && [400, 405, 406, 416, 501].includes(status);
      if (refused || suffix && status === 500) ranges.shift();
      if (!refused) await client.backOff(error, failures++);
    }
  }
}

async function wholeBody(client: Client, reply: Reply): Promise<Reply> {
  // Deno does not decode the answer to a request that had a range.
  if (reply.status === 200 && !(reply.encoded && reply.range)) return reply;
  reply.stop();
  reply = await ask(client, []);
  if (reply.status === 200) return reply;
  reply.stop();
  throw client.error("the server sent a part when asked for the whole", reply.status);
}

function sequentialSource(client: Client, size: number, reply: Reply): Source {
  let taken = false;
  return {
    name: client.name,
    size,
    read: () => Promise.reject(client.error("the server ignores ranges", reply.status)),
    close: () => taken ? undefined : reply.stop(),
    sequential() {
      if (taken) throw client.error("the server ignores ranges, so the source can be read only once");
      taken = true;
      let count = 0;
      return new ReadableStream({
        async pull(controller) {
          const chunk = await reply.next();
          count += chunk?.length ?? 0;
          if (chunk && !(count > size)) return controller.enqueue(chunk);
          reply.stop();
          if (size >= 0 && count !== size) throw client.error(`the answer has ${count} bytes, not ${size}`);
          controller.close();
        },
        cancel: () => reply.stop(),
      }, { highWaterMark: 0 });
    },
  };
}
