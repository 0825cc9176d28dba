// The uploads that tests/integration/sinks.test.ts runs on workerd and on Deno. Web standards only.
import { AwsClient } from "aws4fetch";
import { edit, httpSource, open, plan, r2Sink, r2Source, s3Sink, write } from "../../mod.ts";
import { collect, noise, tick } from "./data.ts";

/** By default it is a little more than one part. */
const largeEntry = (size = 5_500_000) => ({ name: "large.bin", data: noise(size) });

/** Each gives a stream of a ZIP file, whose length R2 does not know. */
const PRODUCERS = {
  small: () => write([{ name: "a.txt", data: "hello" }]),
  write: () => write([{ name: "a.txt", data: "hello" }, largeEntry(11_000_000)]),
  plan: async () => (await plan([largeEntry()])).stream(),
  async entry() {
    const outer = await collect(write([{ name: "inner.zip", data: write([largeEntry()]) }]));
    return (await open(outer)).entries[0].stream();
  },
  failing: () => write([largeEntry(), { name: "b", data: () => Promise.reject(new Error("gone")) }]),
  // A part fails in the background meanwhile.
  pausing: () => write([largeEntry(), { name: "b", data: () => tick(500).then(() => "b") }]),
};

/** `beforeCall(action)` is awaited before each call to the store, and may throw in its place. */
function r2SinkOf({ key }, options, beforeCall, bucket) {
  const watch = (action, call) => (...args) => beforeCall(action).then(() => call(...args));
  const watched = {
    put: watch("put", (...args) => bucket.put(...args)),
    createMultipartUpload: watch("create", async (...args) => {
      const upload = await bucket.createMultipartUpload(...args);
      return {
        uploadPart: watch("part", (...args) => upload.uploadPart(...args)),
        complete: watch("complete", (parts) => upload.complete(parts)),
        abort: watch("abort", () => upload.abort().then(() => beforeCall("aborted"))),
      };
    }),
  };
  return r2Sink(watched, key, options);
}

/** AWS answers so in a bucket with Object Lock. SeaweedFS only checks a digest that it is given. */
const NO_DIGEST =
  "<Error><Code>InvalidRequest</Code><Message>Content-MD5 HTTP header is required</Message></Error>";

function s3SinkOf({ url, credentials, needsDigest }, options, beforeCall) {
  const aws = new AwsClient(credentials);
  async function fetch(url, init) {
    const action = { PUT: url.includes("?") ? "part" : "put", DELETE: "abort", GET: "peek" }[init.method];
    await beforeCall(action ?? (url.endsWith("?uploads") ? "create" : "complete"));
    if (needsDigest && init.method === "PUT" && !init.headers["content-md5"]) {
      return new Response(NO_DIGEST, { status: 400 });
    }
    return aws.fetch(url, init);
  }
  return s3Sink(url, { ...options, fetch });
}

/** Makes five edits of one object at once, and then one that another writer overtakes once it has been read. */
async function raceEdits({ key, url, credentials, raceSize }, bucket) {
  const aws = url && new AwsClient(credentials);
  const fetch = (url, init) => aws.fetch(url, init);
  const source = () => url ? httpSource(url, { fetch }) : r2Source(bucket, key);
  const sink = () => url ? s3Sink(url, { fetch }) : r2Sink(bucket, key);
  const save = (input, name, data) =>
    edit(input, { put: [{ name, data }] }).pipeTo(sink()).then(() => name, ({ code }) => code);
  const names = async () => (await open(source())).entries.map(({ name }) => name);
  await write([{ name: "old", data: "" }]).pipeTo(sink());
  const inputs = await Promise.all([..."abcde"].map(source));
  const outcomes = await Promise.all(inputs.map((input, i) => save(input, `${i}`, noise(raceSize))));
  const afterRace = await names();
  const overtake = () => write([{ name: "theirs", data: "" }]).pipeTo(sink()).then(() => "");
  const overtaken = await save(source(), "late", overtake);
  return { outcomes: outcomes.sort(), afterRace, overtaken, atEnd: await names() };
}

/** Stores an archive of `appendSize` bytes, and adds to it twice. Gives the bytes that this moves, and the copies. */
async function append({ url, credentials, appendSize }) {
  const aws = new AwsClient(credentials);
  const seen = { moved: 0, copies: 0 };
  async function fetch(url, init) {
    const response = await aws.fetch(url, init);
    seen.moved += (init.body?.length ?? 0) + Number(response.headers.get("content-length"));
    if (init.headers["x-amz-copy-source"] && response.ok) seen.copies++;
    return response;
  }
  await write([largeEntry(appendSize)]).pipeTo(s3Sink(url, { fetch }));
  seen.moved = 0;
  for (const name of ["new", "newer"]) {
    await edit(httpSource(url, { fetch }), { put: [{ name, data: "12345" }] }).pipeTo(s3Sink(url, { fetch }));
  }
  return seen;
}

/**
 * Pipes a producer to the `key` of `bucket`, or to an S3 `url`. Calls are counted from 1: those in `failAt` fail
 * with R2's internal error, and the signal aborts during `abortAt`. Gives `{ calls, error }`.
 */
export async function runJob(job, bucket?) {
  if (job.raceSize) return await raceEdits(job, bucket);
  if (job.appendSize) return await append(job);
  const { producer, latency = 0, failAt = [], abortAt, httpHeaders } = job;
  const control = new AbortController();
  const calls = [];
  async function beforeCall(action) {
    const number = calls.push(action);
    await tick(latency);
    if (failAt.includes(number)) {
      throw new Error("We encountered an internal error. Please try again. (10001)");
    }
    if (number === abortAt) setTimeout(() => control.abort(new Error("stopped")), 1);
  }
  const options = { ...job.options, signal: control.signal };
  if (httpHeaders) options.httpMetadata = new Headers(httpHeaders);
  const sink = (job.url ? s3SinkOf : r2SinkOf)(job, options, beforeCall, bucket);
  const error = await (await PRODUCERS[producer]()).pipeTo(sink).then(
    () => undefined,
    ({ code, status, message }) => ({ code, status, message }),
  );
  return { calls: calls.join(" "), error };
}
