// @ts-nocheck: tests carry no type annotations.
// One object store, behind an R2 binding and behind an S3 `fetch`. Web standards only.
import { after, before } from "node:test";
import { encode, join } from "./data.ts";
import { countedBody } from "./http_mock.ts";

export const MiB = 1024 * 1024;
export const PART = 5 * MiB;
export const OLD = encode("the old object");
/** It needs escaping both in XML and in a query. */
const UPLOAD_ID = "a+b/c=&<d> é";
export const forever = () => new Promise(() => {});

/** In this suite, timers of 0.2 to 2 s run ten times as fast, which keeps their order. Returns their delays. */
export function shortenWaits() {
  const { setTimeout } = globalThis;
  const delays = [];
  before(() => {
    globalThis.setTimeout = (callback, ms, ...args) => {
      const isWait = ms >= 200 && ms <= 2000;
      if (isWait) delays.push(ms);
      return setTimeout(callback, isWait ? ms / 10 : ms, ...args);
    };
  });
  after(() => {
    globalThis.setTimeout = setTimeout;
  });
  return delays;
}

/** A promise, with `open` to resolve it. */
export function gate() {
  let open;
  const promise = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(promise, { open });
}

/**
 * `hooks[action](call)` is awaited before that action: "put", "create", "part", "complete" or "abort". If it
 * throws or returns something, that is the answer. A call has its `attempt`, counted from 1 for each action.
 */
function mockStore(hooks) {
  const store = { object: OLD, parts: [], isUploading: false, calls: [] };
  store.actions = () => store.calls.map(({ action }) => action).join(" ");
  store.callsOf = (action) => store.calls.filter((call) => call.action === action);
  store.receive = (call) => {
    store.calls.push(call);
    call.attempt = store.callsOf(call.action).length;
    return hooks[call.action]?.(call);
  };
  // Bodies are kept and not copied, so a buffer that is used again shows in the object.
  store.apply = ({ action, body, partNumber, etags }) => {
    if (action === "put") store.object = body;
    if (action === "part") store.parts[partNumber - 1] = body;
    if (action === "complete") store.object = join(etags.map((etag) => store.parts[/\d+/.exec(etag) - 1]));
    if (action !== "put" && action !== "part") store.isUploading = action === "create";
  };
  return store;
}

export function mockR2(hooks = {}) {
  const store = mockStore(hooks);
  async function run(call, result) {
    await store.receive(call);
    store.apply(call);
    return result;
  }
  const upload = {
    uploadPart: (partNumber, body, options) =>
      run({ action: "part", partNumber, body, options }, { partNumber, etag: `e${partNumber}` }),
    complete: (parts) => run({ action: "complete", parts, etags: parts.map(({ etag }) => etag) }, {}),
    abort: () => run({ action: "abort" }),
  };
  store.bucket = {
    put: (key, body, options) => run({ action: "put", key, body, options }, {}),
    createMultipartUpload: (key, options) => run({ action: "create", key, options }, upload),
  };
  return store;
}

export const errorXml = (code, message = "No.") =>
  `<?xml version="1.0"?>\n<Error><Code>${code}</Code><Message>${message}</Message></Error>`;

export const RESULT_XML = '<?xml version="1.0"?>\n<CompleteMultipartUploadResult xmlns="urn:s3">' +
  "<Key>&lt;Error&gt;</Key><ETag>&quot;x-2&quot;</ETag></CompleteMultipartUploadResult>";

const CREATED_XML =
  "<InitiateMultipartUploadResult><UploadId>a+b&#47;c&#x3D;&amp;&lt;d&gt; é</UploadId></InitiateMultipartUploadResult>";

/** A hook answers with `{ status, text, headers, drop, stall }`. `open` counts the bodies that are left unread. */
export function mockS3(hooks = {}) {
  const store = Object.assign(mockStore(hooks), { open: 0, sent: 0 });
  store.fetch = async function (url, init) {
    if (this !== undefined) throw new TypeError("Illegal invocation");
    const call = parseS3Call(url, init);
    const answer = await store.receive(call) ?? honestAnswer(store, call);
    const { status = 200, text = "", headers, type = "default", redirected = false } = answer;
    const body = countedBody(store, { ...answer, body: encode(text) });
    return { status, type, redirected, body, headers: new Headers(headers) };
  };
  return store;
}

function parseS3Call(url, init) {
  const query = new URL(url).searchParams;
  const action = {
    PUT: query.has("partNumber") ? "part" : "put",
    POST: query.has("uploads") ? "create" : "complete",
    DELETE: "abort",
    GET: "peek",
  }[init.method];
  const etags = action === "complete" ? init.body.match(/(?<=<ETag>)[^<]*/g) : undefined;
  return {
    ...init,
    url,
    action,
    etags,
    partNumber: +query.get("partNumber"),
    uploadId: query.get("uploadId"),
  };
}

function honestAnswer(store, call) {
  if (call.action === "peek") return { status: 206, text: "t" };
  const needsId = call.action !== "put" && call.action !== "create";
  if (needsId && (call.uploadId !== UPLOAD_ID || !store.isUploading)) {
    return { status: 404, text: errorXml("NoSuchUpload") };
  }
  store.apply(call);
  return {
    put: {},
    create: { text: CREATED_XML },
    part: { headers: { etag: `"<e${call.partNumber}&>"` } },
    complete: { text: "  \n" + RESULT_XML },
    abort: { status: 204 },
  }[call.action];
}

/** Writes the chunks one by one, and closes. */
export async function writeAll(sink, ...chunks) {
  const writer = sink.getWriter();
  for (const chunk of chunks) await writer.write(chunk);
  await writer.close();
}

/** The reason that a promise rejects with. */
export function reasonFrom(promise) {
  return promise.then(() => Promise.reject(new Error("Missing expected rejection")), (reason) => reason);
}
