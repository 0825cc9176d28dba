// examples/worker on workerd, with Miniflare's R2 and Queues, and curl, zip and unzip at the other end.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { crc32, gunzipSync } from "node:zlib";
import { open } from "../../mod.ts";
import { zip } from "../support/archives.ts";
import { curl, cutAfter, cutAndResume } from "../support/curl.ts";
import { assertBytes, chunked, decode, encode, noise, prose, tick } from "../support/data.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { startExample, TOKEN } from "../support/worker_example.ts";

const MiB = 1024 * 1024;
const FILES = {
  "a.bin": noise(6 * MiB + 1, 1),
  "b/é.txt": prose(999),
  "c.bin": noise(5 * MiB, 2),
  empty: noise(0),
};

// The example, with its use of R2 logged, since the local runtime enforces none of the platform's limits.
// A fault fails the next get of a key, or replaces the object just before it.
const WATCHED = `
  import example from "./examples/worker/worker.ts";
  const log = { invocations: [], fault: undefined };

  function watched(env, kind) {
    const seen = { kind, gets: [], calls: 0, open: 0, most: 0, parts: [], aborts: 0 };
    log.invocations.push(seen);
    const begin = () => (seen.calls++, seen.most = Math.max(seen.most, ++seen.open));
    const counted = (target) => new Proxy(target, { get: (_, name) => {
      if (typeof target[name] !== "function") return target[name];
      if (name === "resumeMultipartUpload") return (...args) => counted(target[name](...args));
      return async (...args) => {
        begin();
        if (name === "uploadPart") seen.parts.push(args[0]);
        if (name === "abort") seen.aborts++;
        const file = name === "get" && args[0].startsWith("files/");
        if (file) seen.gets.push([args[0].split("/").pop(), args[1].range?.offset ?? 0]);
        if (file && args[0] === log.fault?.key) {
          const { replace } = log.fault;
          log.fault = undefined;
          if (!replace) throw new Error("R2 is down");
          await target.put(args[0], "new");
        }
        const result = await target[name](...args).finally(() => seen.open--);
        if (name === "createMultipartUpload") return counted(result);
        if (!file || !result?.body) return result;
        seen.open++;
        const reader = result.body.getReader();
        const body = new ReadableStream({
          async pull(controller) {
            const { done, value } = await reader.read();
            if (done) seen.open--, controller.close();
            else controller.enqueue(value);
          },
          cancel: (reason) => (seen.open--, reader.cancel(reason)),
        }, { highWaterMark: 0 });
        return { body };
      };
    } });
    return { ...env, BUCKET: counted(env.BUCKET) };
  }

  export default {
    async fetch(request, env, ctx) {
      if (request.url.endsWith("/fault")) return Response.json(log.fault = await request.json());
      if (request.url.endsWith("/log")) return Response.json(log.invocations);
      if (request.url.endsWith("/reset")) return Response.json(log.invocations = []);
      return example.fetch(request, watched(env, "fetch"), ctx);
    },
    queue: (batch, env) => example.queue(batch, watched(env, "queue")),
  };`;

async function until(check) {
  for (let i = 0; i < 600; i++) {
    if (await check()) return;
    await tick(50);
  }
  assert.fail(`never true: ${check}`);
}

describe("the Worker example", needs("curl", "unzip", "zip"), () => {
  let worker, bucket;
  const at = (path) => new URL(path, worker.url).href;
  const json = async (path, init = undefined) => (await fetch(at(path), init)).json();
  const post = (path, body = undefined) =>
    fetch(at(path), { method: "POST", body, duplex: "half", headers: { Authorization: `Bearer ${TOKEN}` } });
  const keys = async (prefix) => (await bucket.list({ prefix })).objects.map(({ key }) => key);
  const stored = async (key) => new Uint8Array(await (await bucket.get(key)).arrayBuffer());
  const fault = (body) => json("/fault", { method: "POST", body: JSON.stringify(body) });

  before(async () => {
    worker = await startExample({ contents: WATCHED });
    bucket = await worker.bucket();
    for (const [name, bytes] of Object.entries(FILES)) {
      await bucket.put(`files/plain/${name}`, bytes);
      await bucket.put(`files/summed/${name}`, bytes, { customMetadata: { crc32: `${crc32(bytes)}` } });
    }
    await bucket.put("files/plain-neighbour/x", "not in the folder");
  });
  after(() => worker?.close());

  describe("downloads", () => {
    for (const folder of ["plain", "summed"]) {
      it(`resumes a cut download of ${folder} objects with curl -C -`, async () => {
        const whole = await curl(at(`/zip/${folder}`));
        assert.equal(whole.headers["content-length"], `${whole.body.length}`);
        assert.equal(whole.headers["content-disposition"], `attachment; filename="${folder}.zip"`);
        assert.match(whole.headers.etag, /^"/);
        const archive = await open(whole.body);
        assert.deepEqual(archive.entries.map(({ name }) => name), Object.keys(FILES));
        for (const entry of archive) assertBytes(await entry.bytes(), FILES[entry.name]);
        assertBytes(await cutAndResume(at(`/zip/${folder}`), 7_000_001), whole.body);
      });
    }

    it("gets only what a range holds, one object at a time", async () => {
      await json("/reset");
      const { body } = await curl(at("/zip/summed"), "-r", "7000000-");
      const [{ gets, most }] = await json("/log");
      assert.deepEqual(gets.map(([name]) => name), ["c.bin", "empty"]);
      assertBytes(body.subarray(0, 1000), FILES["c.bin"].subarray(gets[0][1], gets[0][1] + 1000));
      assert.equal(most, 1);
    });

    it("answers HEAD and conditions from the listing, and notices a new version", async () => {
      await bucket.put("files/changing/a", "one");
      await json("/reset");
      const url = at("/zip/changing");
      const { headers } = await curl(url, "-I");
      assert.equal((await curl(url, "-H", `If-None-Match: ${headers.etag}`)).status, 304);
      assert.equal((await curl(url, "-r", `${headers["content-length"]}-`)).status, 416);
      assert.deepEqual((await json("/log")).flatMap(({ gets }) => gets), []);
      const resume = () => curl(url, "-r", "9-", "-H", `If-Range: ${headers.etag}`);
      assert.equal((await resume()).body.length, headers["content-length"] - 9);
      await bucket.put("files/changing/a", "two");
      assert.equal((await resume()).status, 200);
    });

    it("cuts the connection if an object is replaced meanwhile, or has a wrong CRC", async () => {
      await bucket.put("files/replaced/a", noise(MiB));
      await bucket.put("files/replaced/b", "old");
      await fault({ key: "files/replaced/b", replace: true });
      await bucket.put("files/lying/a", noise(MiB), { customMetadata: { crc32: "1" } });
      for (const folder of ["replaced", "lying"]) {
        const { exit, body, headers } = await curl(at(`/zip/${folder}`));
        assert.ok(exit === 18 || exit === 56, `curl exited with ${exit}`);
        assert.ok(body.length < headers["content-length"]);
      }
    });

    it("cancels the object being read when the client disconnects", async () => {
      for (let i = 0; i < 4; i++) await bucket.put(`files/long/${i}`, FILES["a.bin"]);
      await json("/reset");
      await cutAfter(at("/zip/long"), 100_000);
      await until(async () => (await json("/log"))[0].open === 0);
      assert.ok((await json("/log"))[0].gets.length < 4);
    });

    it("refuses what it does not have or allow", async () => {
      const statuses = { "/zip/nothing": 404, "/zip/": 404, "/zip/%": 400, "/": 404, "/build/nothing": 404 };
      for (const path in statuses) assert.equal((await curl(at(path))).status, statuses[path], path);
      for (const token of ["", "undefined", "test-tokem"]) {
        assert.equal(
          (await curl(at("/build/plain"), "-d", "", "-H", `Authorization: Bearer ${token}`)).status,
          403,
        );
      }
    });
  });

  describe("unpacking", () => {
    const assertUnpacked = async (response, files) => {
      assert.equal(response.status, 201, await response.clone().text());
      const { folder, names } = await response.json();
      assert.deepEqual(names.sort(), Object.keys(files).sort());
      for (const name of names) assertBytes(await stored(`files/${folder}/${name}`), files[name], name);
      return folder;
    };

    for (const [sizes, flags] of [["in the headers", "-qr0"], ["after the data", "-qr1"]]) {
      it(`stores what zip made, with sizes ${sizes}, and can zip it again`, () =>
        inTemp(async (cwd) => {
          mkdirSync(join(cwd, "in/b"), { recursive: true });
          for (const name in FILES) writeFileSync(join(cwd, "in", name), FILES[name]);
          const piped = flags === "-qr1";
          const output = run("zip", [flags, piped ? "-" : "../a.zip", "."], { cwd: join(cwd, "in") });
          await json("/reset");
          const folder = await assertUnpacked(
            await post("/unpack", piped ? output : readFileSync(join(cwd, "a.zip"))),
            FILES,
          );
          const [{ parts, most }] = await json("/log");
          assert.deepEqual([parts.sort(), most], [piped ? [1, 1, 2] : [], 1]);
          assert.equal(
            (await bucket.head(`files/${folder}/b/é.txt`)).customMetadata.crc32,
            `${crc32(FILES["b/é.txt"])}`,
          );
          await cutAndResume(at(`/zip/${folder}`), 1000);
        }));
    }

    it("stores an entry before the upload has ended, and deletes it if the client goes", async () => {
      const before = await keys("files/");
      const bytes = await zip([{ name: "first", data: "1" }, { name: "second", data: noise(MiB) }]);
      const { readable, writable } = new TransformStream();
      const writer = writable.getWriter();
      const uploading = post("/unpack", readable);
      await writer.write(bytes.subarray(0, MiB / 2));
      await until(async () => (await keys("files/")).length > before.length);
      await writer.abort(new Error("gone"));
      await assert.rejects(uploading);
      await until(async () => (await keys("files/")).length === before.length);
    });

    it("keeps names inside the folder", async () => {
      const bytes = await zip([{ name: "XaXb", data: "1" }]);
      await assertUnpacked(await post("/unpack", renamed(bytes, "XaXb", "/a\\b")), { "a/b": encode("1") });
    });

    const renamed = (bytes, from, to) =>
      Buffer.from(Buffer.from(bytes).toString("latin1").replaceAll(from, to), "latin1");
    const withGood = (...entries) => zip([{ name: "good", data: "1" }, ...entries], { compression: "store" });
    const flipped = (bytes) => {
      bytes[bytes.length - 1000] ^= 1;
      return bytes;
    };
    const BAD = {
      "a name that climbs": [
        /"\.\." part/,
        async () => renamed(await withGood({ name: "XX/site.zip" }), "XX/", "../"),
      ],
      "a repeated name": [
        /repeated/,
        async () => renamed(await withGood({ name: "Xgood" }), "Xgood", "/good"),
      ],
      "a long name": [/too long/, () => withGood({ name: "é".repeat(600) })],
      "a wrong CRC": [/CRC-32/, async () => flipped(await withGood({ name: "a", data: noise(MiB) }))],
      "a wrong CRC after a part": [
        /CRC-32/,
        async () => flipped(await zip([{ name: "a", data: chunked(FILES["a.bin"]) }])),
      ],
      "a cut": [
        /Cannot read/,
        async () => (await withGood({ name: "a", data: noise(MiB) })).subarray(0, MiB / 2),
      ],
      "a password": [/password/, () => withGood({ name: "a", data: "1", password: "x" })],
      "too many entries": [
        /maxEntries/,
        () => withGood(...Array.from({ length: 300 }, (_, i) => ({ name: `${i}/` }))),
      ],
      "no archive": [/Cannot read/, () => "<html>"],
    };
    for (const [what, [message, make]] of Object.entries(BAD)) {
      it(`refuses an upload with ${what}, and leaves nothing`, async () => {
        const before = await keys("");
        await json("/reset");
        const response = await post("/unpack", await make());
        assert.match(await response.text(), message);
        assert.equal(response.status, 400);
        assert.deepEqual(await keys(""), before);
        const [{ parts, aborts }] = await json("/log");
        assert.equal(aborts, parts.length);
      });
    }
  });

  describe("the site", () => {
    const page = prose(200_000);
    const video = noise(2 * MiB);
    it("is 404 until there is an archive", async () => {
      assert.equal((await curl(at("/site/"))).status, 404);
      await bucket.put(
        "site.zip",
        await zip([{ name: "index.html", data: page }, { name: "a b.mp4", data: video }]),
      );
      assert.equal((await curl(at("/site/"))).status, 200);
      assert.equal((await curl(at("/site/missing"))).status, 404);
    });

    it("sends deflated bytes as they are, gzipped once, or else inflates them", async () => {
      const { headers, body } = await curl(at("/site/"), "-H", "Accept-Encoding: gzip");
      const entry = (await open(await stored("site.zip"))).get("index.html");
      assertBytes(body.subarray(10, -8), await (await entry.rawBytes()).bytes());
      assertBytes(gunzipSync(body), page);
      assert.deepEqual(
        [headers["content-encoding"], headers["content-length"], headers.vary, headers["content-type"]],
        ["gzip", `${body.length}`, "Accept-Encoding", "text/html"],
      );
      const plain = await curl(at("/site/index.html"));
      assert.equal(decode(plain.body), decode(page));
      assert.equal(plain.headers["content-length"], `${page.length}`);
      assert.notEqual(plain.headers.etag, headers.etag);
    });

    it("serves a range of a stored entry", async () => {
      const { status, body } = await curl(at("/site/a%20b.mp4"), "-r", "1000000-1999999");
      assert.equal(status, 206);
      assertBytes(body, video.subarray(1_000_000, 2_000_000));
    });
  });

  describe("building in the bucket", () => {
    const build = async (folder) => {
      await json("/reset");
      const { id, parts } = await (await post(`/build/${folder}`)).json();
      await until(async () => (await json(`/build/${id}`)).state !== "building");
      await until(async () => !(await keys("jobs/")).length);
      const invocations = (await json("/log")).filter(({ kind }) => kind === "queue");
      return { parts, invocations, ...await json(`/build/${id}`) };
    };

    for (const folder of ["plain", "summed"]) {
      it(`makes the single stream's bytes from parts of ${folder} objects, one to an invocation`, async () => {
        const { parts, invocations, key } = await build(folder);
        assert.equal(parts, 3);
        assert.deepEqual(invocations.map(({ parts }) => parts.join()).filter(Boolean).sort(), [
          "1",
          "2",
          "3",
        ]);
        for (const { most } of invocations) assert.ok(most <= 2, `${most} connections`);
        assertBytes(await stored(key), (await curl(at(`/zip/${folder}`))).body);
      });
    }

    it("tries a part again when R2 fails", async () => {
      await bucket.put("files/flaky/a", noise(100_000));
      const { body } = await curl(at("/zip/flaky"));
      await fault({ key: "files/flaky/a" });
      const { invocations, key } = await build("flaky");
      assert.equal(invocations.length, 2);
      assertBytes(await stored(key), body);
    });

    it("gives up, leaving no object, when a source has changed", async () => {
      const before = await keys("built/");
      await bucket.put("files/moving/a", noise(100_000));
      await fault({ key: "files/moving/a", replace: true });
      const { state, invocations } = await build("moving");
      assert.deepEqual([state, invocations.map(({ aborts }) => aborts)], ["failed or unknown", [0, 0, 1]]);
      assert.deepEqual(await keys("built/"), before);
    });
  });
});
