// @ts-nocheck: tests carry no type annotations.
// A file server that can be told to misbehave, as a `fetch` function. Web standards only.

/** What an honest server answers to a Range header, as `{ status, headers, body }`. */
export function honest(bytes, range, validators = { etag: '"v1"' }) {
  const answer = (status, body, extra) => ({
    status,
    body,
    headers: { ...validators, ...extra, "content-length": `${body.length}` },
  });
  if (!range) return answer(200, bytes);
  const [, first, last] = /^bytes=(\d*)-(\d+)$/.exec(range) ?? [];
  if (!last) throw new Error(`not one bounded range: ${range}`);
  const start = first ? +first : Math.max(bytes.length - last, 0);
  const end = first ? Math.min(+last + 1, bytes.length) : bytes.length;
  if (start >= end) return answer(416, new Uint8Array(9), { "content-range": `bytes */${bytes.length}` });
  const part = { "content-range": `bytes ${start}-${end - 1}/${bytes.length}` };
  return answer(206, bytes.subarray(start, end), part);
}

/** An answer with a status and a small page. */
export const refusal = (status, headers = {}) => ({ status, headers, body: new Uint8Array(9) });

export function without(answer, ...names) {
  for (const name of names) delete answer.headers[name];
  return answer;
}

/**
 * `respond({ url, method, range, headers, index })` gives an answer, which may add `drop` or `stall` (after that
 * many bytes) and `type`. The result counts `requests`, `sent` bytes, those still `open`, and their `peak`.
 */
export function mockServer(respond) {
  const server = {
    requests: [],
    sent: 0,
    open: 0,
    peak: 0,
    ranges: () => server.requests.map((r) => r.range),
  };
  server.fetch = async function (url, init) {
    if (this !== undefined) throw new TypeError("Illegal invocation");
    const headers = Object.fromEntries(new Headers(init.headers));
    const request = { ...init, url, headers, range: headers.range, index: server.requests.length };
    server.requests.push(request);
    server.open++;
    server.peak = Math.max(server.peak, server.open);
    const answer = await Promise.resolve(request).then(respond).finally(() => {
      server.open--;
    });
    const { status, type = "default" } = answer;
    const body = init.method === "HEAD" || !answer.body ? null : countedBody(server, answer);
    return { status, type, body, headers: new Headers(answer.headers) };
  };
  return server;
}

export function countedBody(counts, { body, drop, stall }) {
  const end = drop ?? stall ?? body.length;
  let at = 0;
  counts.open++;
  counts.peak = Math.max(counts.peak, counts.open);
  return new ReadableStream({
    pull(controller) {
      if (at < end) {
        const chunk = body.slice(at, Math.min(at + 16_384, end));
        at += chunk.length;
        counts.sent += chunk.length;
        return controller.enqueue(chunk);
      }
      if (stall !== undefined) return new Promise(() => {});
      counts.open--;
      if (drop === undefined) controller.close();
      else controller.error(new TypeError("terminated"));
    },
    cancel() {
      counts.open--;
    },
  }, { highWaterMark: 0 });
}
