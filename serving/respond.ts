// Answers a request with one representation: whole, in part, or not at all.
import { onAbort } from "../streams/abort.ts";
import { noop } from "../streams/noop.ts";
import { pullStream } from "../streams/pull_stream.ts";
import { SequenceReader } from "../streams/sequence_reader.ts";
import { StopSignal } from "../streams/stop_signal.ts";
import { rangeOf, refusal, type Validators } from "./preconditions.ts";

type Body = ReadableStream<Uint8Array>;

export interface Representation extends Validators {
  /** Those that describe the content. */
  headers: Record<string, string>;
  vary?: string;
  size?: number;
  /** Called only if the content is to be sent. */
  whole(): Body;
  /** Present, with `size`, if ranges can be had. */
  part?(start: number, end: number): Body;
  /** Bytes to send before and after the content. `size` counts them. */
  frame?: [Uint8Array, Uint8Array];
  /** Fails the body, as the request's own signal does. */
  signal?: AbortSignal;
}

export function respond(request: Request | undefined, content: Representation): Response {
  const { etag, modified, size, part } = content;
  const headers = new Headers({ "X-Content-Type-Options": "nosniff" });
  const set = (name: string, value: unknown) => value === undefined || headers.set(name, `${value}`);
  set("ETag", etag);
  set("Vary", content.vary);
  set("Accept-Ranges", part && "bytes");
  if (modified !== undefined) set("Last-Modified", new Date(modified).toUTCString());
  const status = request && refusal(request, content);
  if (status) return new Response(null, { status, headers });

  const range = request && part && rangeOf(request, size!, etag);
  const length = range ? range[1] - range[0] : size;
  if (range) {
    set("Content-Range", `bytes ${length! > 0 ? `${range[0]}-${range[1] - 1}` : "*"}/${size}`);
    if (length! <= 0) return new Response(null, { status: 416, headers });
  }
  for (const name in content.headers) set(name, content.headers[name]);
  set("Content-Length", length);
  const body = request?.method === "HEAD" ? null : deliver(
    range && length !== size ? part(...range) : content.whole(),
    length,
    new StopSignal(request?.signal),
    content,
  );
  // Without `encodeBody`, workerd would gzip again what is marked as gzip.
  return new Response(body, { status: range ? 206 : 200, headers, encodeBody: "manual" } as ResponseInit);
}

function deliver(source: Body, length: number | undefined, watch: StopSignal, content: Representation): Body {
  const feed = new SequenceReader(source, (cause) => cause);
  const detach = onAbort(content.signal, (reason) => watch.stop(reason));
  let [head, tail]: (Uint8Array | undefined)[] = content.frame ?? [];
  const body = pullStream({
    async next() {
      let chunk = head ?? await feed.nextBytes();
      if (!chunk) [chunk, tail] = [tail, undefined];
      head = undefined;
      return chunk;
    },
    close: (reason) => (detach(), feed.cancel(reason)),
  }, watch);
  // workerd drops Content-Length from any other stream.
  const { FixedLengthStream } = globalThis as { FixedLengthStream?: new (length: number) => TransformStream };
  if (!FixedLengthStream || length === undefined) return body;
  const { readable, writable } = new FixedLengthStream(length);
  body.pipeTo(writable).catch(noop);
  return readable;
}
