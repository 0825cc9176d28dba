// examples/worker on workerd, with Miniflare's R2 and Queues, and curl, zip and unzip at the other end.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { crc32 } from "node:zlib";
import { open } from "../../mod.ts";
import { zip } from "../support/archives.ts";
import { curl, cutAfter, cutAndResume } from "../support/curl.ts";
import { assertBytes, chunked, decode, encode, noise, prose } from "../support/data.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { until } from "../support/until.ts";
import { startExample, TOKEN } from "../support/worker_example.ts";

const MiB = 1024 * 1024;
const FILES = {
  "a.bin": noise(6 * MiB + 1, 1),
  "b/é.txt": prose(999),
  "c.bin": noise(5 * MiB, 2),
  empty: noise(0),
};

/** More files than one invocation may get, and so small that they are all in one part. */
const MANY = 1200;

const WATCHED = `
  import example from "./examples/worker/worker.ts";
  import { control, watched } from "./tests/support/watched_bucket.ts";

  let tasksLeft = 0;
  const counting = (ctx) => ({
    waitUntil(task) {
      tasksLeft++;
      ctx.waitUntil(task.finally(() => tasksLeft--));
    },
  });

  export default {
    async fetch(request, env, ctx) {
      if (request.url.endsWith("/tasks")) return Response.json(tasksLeft);
      if (!request.url.endsWith("/fill")) {
        return await control(request) ??
          example.fetch(request, { ...env, BUCKET: watched(env.BUCKET) }, counting(ctx));
      }
      for (let i = 0; i < ${MANY}; i++) await env.BUCKET.put("files/many/" + i, String(i).repeat(100));
      return new Response();
    },
    queue: (batch, env) => example.queue(batch, { ...env, BUCKET: watched(env.BUCKET, "queue") }),
  };`;

describe("the Worker example", needs("curl", "unzip", "zip"), () => {
  let worker, bucket;
  const at = (path) => new URL(path, worker.url).href;
  const json = async (path, init = undefined) => (await fetch(at(path), init)).json();
  const post = (path, body = undefined) =>
    fetch(at(path), { method: "POST", body, duplex: "half", headers: { Authorization: `Bearer ${TOKEN}` } });
  const keys = async (prefix) => (await bucket.list({ prefix })).objects.map(({ key }) => key);
  const folders = async () => (await bucket.list({ prefix: "files/", delimiter: "/" })).delimitedPrefixes;
  const stored = async (key) => new Uint8Array(await (await bucket.get(key)).arrayBuffer());
  const setRules = (rules = {}) => json("/rules", { method: "POST", body: JSON.stringify(rules) });
  const checksumsSaved = () => until(() => json("/tasks"), (count) => count === 0);
  const sum = (invocations, field) => invocations.reduce((total, seen) => total + seen[field], 0);
  const contents = async (bytes) =>
    Object.fromEntries(
      await Promise.all((await open(bytes)).entries.map(async (entry) => [entry.name, await entry.text()])),
    );

  before(async () => {
    worker = await startExample({ contents: WATCHED });
    bucket = await worker.bucket();
    for (const [name, bytes] of Object.entries(FILES)) {
      await bucket.put(`files/plain/${name}`, bytes);
      await bucket.put(`files/summed/${name}`, bytes, { customMetadata: { crc32: `${crc32(bytes)}` } });
    }
    await bucket.put("files/plain-neighbour/x", "not in the folder");
    await (await post("/fill")).text();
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

    it("gets only what a range holds", async () => {
      await setRules({ watchBodies: true });
      const { body } = await curl(at("/zip/summed"), "-r", "7000000-");
      const [{ gets }] = await json("/log");
      assert.deepEqual(gets.map(([name]) => name), ["c.bin", "empty"]);
      assertBytes(body.subarray(0, 1000), FILES["c.bin"].subarray(gets[0][1], gets[0][1] + 1000));
    });

    it("gets five objects at once, which leaves one of six connections for the checksums", async () => {
      for (let i = 0; i < 200; i++) await bucket.put(`files/wide/${i}`, `${i}`);
      await setRules({ watchBodies: true });
      assert.equal(Object.keys(await contents((await curl(at("/zip/wide"))).body)).length, 200);
      await checksumsSaved();
      const [{ gets, most }] = await json("/log");
      assert.equal(gets.length, 200);
      assert.ok(most === 5 || most === 6, `${most} at once`);
    });

    it("answers HEAD and conditions from the listing, and notices a new version", async () => {
      await bucket.put("files/changing/a", "one");
      await setRules();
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
      await setRules({ faults: [{ key: "files/replaced/b", replace: true }] });
      await bucket.put("files/lying/a", noise(MiB), { customMetadata: { crc32: "1000000000" } });
      for (const folder of ["replaced", "lying"]) {
        const { exit, body, headers } = await curl(at(`/zip/${folder}`));
        assert.ok(exit === 18 || exit === 56, `curl exited with ${exit}`);
        assert.ok(body.length < headers["content-length"]);
      }
    });

    it("cancels the open objects when the client disconnects", async () => {
      for (let i = 0; i < 9; i++) await bucket.put(`files/long/${i}`, FILES["a.bin"]);
      await setRules({ watchBodies: true });
      await cutAfter(at("/zip/long"), 100_000);
      await until(async () => (await json("/log"))[0].open === 0);
      assert.ok((await json("/log"))[0].gets.length < 9);
    });

    it("outlives an internal error of R2", async () => {
      const { body } = await curl(at("/zip/plain"));
      await setRules({ faults: [{ key: "files/plain/c.bin", times: 2 }] });
      assertBytes((await curl(at("/zip/plain"))).body, body);
      assert.equal((await json("/log"))[0].gets.filter(([name]) => name === "c.bin").length, 3);
    });

    it("finishes 1,200 files by resuming, although an invocation may make 1,000 calls", () =>
      inTemp(async (folder) => {
        const path = join(folder, "many.zip");
        await setRules({ latency: 1 });
        assert.notEqual((await curl(at("/zip/many"), "-o", path)).exit, 0);
        assert.equal((await curl(at("/zip/many"), "-C", "-", "-o", path)).exit, 0);
        run("unzip", ["-tq", path]);
        assert.equal(Object.keys(await contents(readFileSync(path))).length, MANY);

        await checksumsSaved();
        await setRules();
        assertBytes((await curl(at("/zip/many"), "-r", "-70000")).body, readFileSync(path).subarray(-70_000));
        // The range begins in the last file.
        assert.deepEqual((await json("/log"))[0].gets.map(([name]) => name), ["999"]);
      }));

    it("gives odd keys and odd metadata a place", async () => {
      const keys = ["x/../y", "a//b", "dir/", "C:x", "..", "q\\..\\r", "a/_/b", "sub/"];
      for (const key of keys) await bucket.put(`files/odd/${key}`, key === "sub/" ? "" : key);
      await bucket.put("files/odd/", "");
      for (const crc32 of ["deadbeef", "12345678", "9999999999"]) {
        await bucket.put(`files/odd/${crc32}`, "sum", { customMetadata: { crc32 } });
      }
      await bucket.put("files/odd/p.html", "packed", { httpMetadata: { contentEncoding: "gzip" } });
      assert.deepEqual(await contents((await curl(at("/zip/odd"))).body), {
        "x/_/y": "x/../y",
        "a/_/b": "a/_/b",
        "a/_/b (2)": "a//b",
        "dir/_": "dir/",
        "C_x": "C:x",
        "_": "..",
        "q/_/r": "q\\..\\r",
        "sub/": "",
        "deadbeef": "sum",
        "12345678": "sum",
        "9999999999": "sum",
        "p.html.gz": "packed",
      });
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
          await setRules();
          const folder = await assertUnpacked(
            await post("/unpack", piped ? output : readFileSync(join(cwd, "a.zip"))),
            FILES,
          );
          const [{ parts, most }] = await json("/log");
          assert.deepEqual(parts.sort(), [1, 2]);
          assert.ok(most <= 6, `${most} calls at once`);
          const { customMetadata, httpMetadata } = await bucket.head(`files/${folder}/b/é.txt`);
          assert.deepEqual([customMetadata.crc32, httpMetadata.contentType], [
            `${crc32(FILES["b/é.txt"])}`,
            "text/plain",
          ]);
          await cutAndResume(at(`/zip/${folder}`), 1000);
        }));
    }

    it("stores an entry before the upload has ended, and deletes it if the client goes", async () => {
      const before = await folders();
      const bytes = await zip([{ name: "first", data: "1" }, { name: "second", data: noise(MiB) }]);
      const { readable, writable } = new TransformStream();
      const writer = writable.getWriter();
      const uploading = post("/unpack", readable);
      await writer.write(bytes.subarray(0, MiB / 2));
      await until(async () => (await folders()).length > before.length);
      await writer.abort(new Error("gone"));
      await assert.rejects(uploading);
      await until(async () => (await folders()).length === before.length);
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
        async () => renamed(await withGood({ name: "XX/site.zip", data: "" }), "XX/", "../"),
      ],
      "a repeated name": [
        /has taken its path/,
        async () => renamed(await withGood({ name: "Xgood", data: "" }), "Xgood", "/good"),
      ],
      "a long name": [/too long/, () => withGood({ name: "é".repeat(600), data: "" })],
      "a wrong CRC": [/CRC-32/, async () => flipped(await withGood({ name: "a", data: noise(MiB) }))],
      "a wrong CRC after a part": [
        /CRC-32/,
        async () => flipped(await zip([{ name: "a", data: chunked(noise(11 * MiB)) }])),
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
        const before = await folders();
        await setRules();
        const response = await post("/unpack", await make());
        assert.match(await response.text(), message);
        assert.equal(response.status, 400);
        assert.deepEqual(await folders(), before);
        const [{ parts, aborts }] = await json("/log");
        assert.equal(aborts, Math.min(parts.length, 1));
      });
    }
  });

  describe("the site", () => {
    const page = prose(200_000);
    const other = prose(100_000, 2);
    const video = noise(2 * MiB);
    it("is 404 until there is an archive", async () => {
      assert.equal((await curl(at("/site/"))).status, 404);
      await bucket.put(
        "site.zip",
        await zip([{ name: "index.html", data: page }, { name: "a b.mp4", data: video }, {
          name: "other.html",
          data: other,
        }, { name: "end", data: noise(70_000) }]),
      );
      assertBytes((await curl(at("/site/"))).body, page);
      assert.equal((await curl(at("/site/missing"))).status, 404);
    });

    it("costs one call for a page, and none for HEAD", async () => {
      const countCalls = async () => sum(await json("/log"), "calls");
      const before = await countCalls();
      assert.equal((await curl(at("/site/other.html"), "-I")).headers["content-length"], `${other.length}`);
      assert.equal(await countCalls(), before);
      assertBytes((await curl(at("/site/other.html"), "--compressed")).body, other);
      assert.equal(await countCalls(), before + 1);
    });

    it("serves a range of a stored entry", async () => {
      const { status, body } = await curl(at("/site/a%20b.mp4"), "-r", "1000000-1999999");
      assert.equal(status, 206);
      assertBytes(body, video.subarray(1_000_000, 2_000_000));
    });

    it("opens a replaced archive again, and fails none of the requests that find it so", async () => {
      await bucket.put("site.zip", await zip([{ name: "a b.mp4", data: "new" }]));
      const answers = await Promise.all(Array.from({ length: 20 }, () => curl(at("/site/a%20b.mp4"))));
      assert.deepEqual(answers.map(({ body }) => decode(body)), answers.map(() => "new"));
    });
  });

  describe("building in the bucket", () => {
    const build = async (folder, rules = {}) => {
      // Downloads may still be saving checksums, which would spare the build its work.
      await checksumsSaved();
      await bucket.delete(await keys("checksums/"));
      await setRules(rules);
      const { id } = await (await post(`/build/${folder}`)).json();
      await until(async () => !(await keys("jobs/")).length);
      const steps = (await json("/log")).filter(({ kind }) => kind === "queue");
      return { steps, ...await json(`/build/${id}`) };
    };

    it("makes the single stream's bytes, and reads each byte once", async () => {
      const { steps, key } = await build("plain");
      assert.deepEqual(steps.flatMap(({ parts }) => parts), [1, 2, 3]);
      assert.equal(
        sum(steps, "bytes"),
        Object.values(FILES).reduce((total, { length }) => total + length, 0),
      );
      assertBytes(await stored(key), (await curl(at("/zip/plain"))).body);
    });

    it("finishes 1,200 files, although an invocation may make 1,000 calls", async () => {
      const { steps, key } = await build("many", { latency: 1 });
      assert.equal(steps.length, 2);
      assert.ok(sum(steps, "calls") < MANY + 30, `${sum(steps, "calls")} calls`);
      const found = await contents(await stored(key));
      for (let i = 0; i < MANY; i++) assert.equal(found[i], `${i}`.repeat(100));
    });

    it("keeps odd keys and folders", async () => {
      assertBytes(await stored((await build("odd")).key), (await curl(at("/zip/odd"))).body);
    });

    it("tries a step again when R2 fails", async () => {
      const { steps, key } = await build("summed", { faults: [{ call: "uploadPart", key: 2 }] });
      assert.equal(steps.length, 2);
      assertBytes(await stored(key), (await curl(at("/zip/summed"))).body);
    });

    it("gives up when a source has changed, and says so even if the abort fails", async () => {
      const before = await keys("built/");
      await bucket.put("files/moving/a", noise(100_000));
      const faults = [{ key: "files/moving/a", replace: true }, { call: "abort" }];
      const { state, steps } = await build("moving", { faults });
      assert.deepEqual([state, steps.map(({ aborts }) => aborts)], ["failed or unknown", [0, 0, 0, 1]]);
      assert.deepEqual(await keys("built/"), before);
    });
  });
});
