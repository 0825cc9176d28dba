// An R2 binding that behaves more like the platform's than Miniflare's does: it is slow, it fails, and it allows
// only so many calls. It runs inside a test Worker.

const INTERNAL_ERROR = "We encountered an internal error. Please try again. (10001)";

/**
 * The tests change this through `/rules`. A fault is `{ call, key, times }` with an `error` to throw, or with
 * `replace` to put another object first. With `watchBodies`, a file counts as open until its body has ended.
 */
const DEFAULT_RULES = { latency: 30, maxCalls: 1000, faults: [], watchBodies: false };
let rules = DEFAULT_RULES;
let invocations = [];

/** Answers `POST /rules`, which also empties the log, and `/log`. */
export async function control(request) {
  if (request.url.endsWith("/log")) return Response.json(invocations);
  if (!request.url.endsWith("/rules")) return;
  rules = { ...DEFAULT_RULES, ...await request.json() };
  invocations = [];
  return Response.json(rules);
}

/** The bucket for one invocation, whose use of it is logged. */
export function watched(bucket, kind = "fetch") {
  const seen = { kind, gets: [], bytes: 0, calls: 0, open: 0, most: 0, parts: [], aborts: 0 };
  invocations.push(seen);

  async function call(target, name, args) {
    seen.calls++;
    if (seen.calls > rules.maxCalls) throw new Error("Too many API requests by single worker invocation.");
    const isFile = name === "get" && args[0].startsWith("files/");
    if (isFile) seen.gets.push([args[0].split("/").pop(), args[1].range?.offset ?? 0]);
    if (name === "uploadPart") seen.parts.push(args[0]);
    if (name === "abort") seen.aborts++;
    seen.open++;
    seen.most = Math.max(seen.most, seen.open);
    let result;
    try {
      if (rules.latency) await scheduler.wait(rules.latency);
      await injectFault(bucket, name, args[0]);
      result = await target[name](...args);
    } finally {
      seen.open--;
    }
    if (name === "createMultipartUpload") return wrap(result);
    if (!isFile || !result?.body) return result;
    seen.bytes += result.range.length;
    return rules.watchBodies ? { body: watchedBody(result.body, seen) } : result;
  }

  const wrap = (target) =>
    new Proxy(target, {
      get(_, name) {
        if (typeof target[name] !== "function") return target[name];
        if (name === "resumeMultipartUpload") return (...args) => wrap(target[name](...args));
        return (...args) => call(target, name, args);
      },
    });
  return wrap(bucket);
}

async function injectFault(bucket, name, key) {
  const fault = rules.faults.find(({ call = "get", times = 1, ...rest }) =>
    call === name && times > 0 && (rest.key ?? key) === key
  );
  if (!fault) return;
  fault.times = (fault.times ?? 1) - 1;
  if (!fault.replace) throw new Error(`${name}: ${fault.error ?? INTERNAL_ERROR}`);
  await bucket.put(key, "new");
}

function watchedBody(body, seen) {
  seen.open++;
  const reader = body.getReader();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader.read();
      if (!done) return controller.enqueue(value);
      seen.open--;
      controller.close();
    },
    cancel(reason) {
      seen.open--;
      return reader.cancel(reason);
    },
  }, { highWaterMark: 0 });
}
