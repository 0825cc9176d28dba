// The recipes that need a web server, S3 or Workers.
import assert from "node:assert/strict";
import { request } from "node:http";
import { after, before, describe, it } from "node:test";
import { texts, zip } from "../../support/archives.ts";
import { curl, cutAndResume } from "../../support/curl.ts";
import { assertBytes, decode, noise, prose } from "../../support/data.ts";
import { startWorker } from "../../support/miniflare.ts";
import { startNginx } from "../../support/nginx.ts";
import { needsSeaweedfs, startSeaweedfs } from "../../support/seaweedfs.ts";
import { needs } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";
import { until } from "../../support/until.ts";
import { bundleIn, newFolder } from "../package/apps.ts";
import { mainFor, newProject, runScript, RUNTIMES, withServer } from "./project.ts";

describe("the recipe for a remote archive", needs("nginx"), () => {
  let nginx;
  before(async () => {
    const huge = await zip([{ name: "README.md", data: "# Hello" }, { name: "video", data: noise(10e6) }]);
    nginx = await startNginx(plant(newFolder(), { "huge.zip": huge }));
  });
  after(() => nginx?.close());

  for (const runtime of Object.keys(RUNTIMES)) {
    it(`fetches little of it, on ${runtime}`, async () => {
      const cwd = newProject({ "remote.js": { "https://example.com": nginx.url } });
      assert.equal(await runScript(runtime, cwd, "remote.js"), "# Hello\n");
      const fetched = (await nginx.requests()).reduce((sum, { bytes }) => sum + bytes, 0);
      assert.ok(fetched < 300_000, `${fetched} bytes`);
    });
  }
});

describe("the recipes for S3", { ...needs("curl", "unzip"), ...needsSeaweedfs }, () => {
  const REPORTS = [["2025.csv", decode(prose(100_000))], ["2026.csv", "a,b"]];
  /** More than one listing has. */
  const PHOTOS = [
    ...Array.from({ length: 1000 }, (_, i) => [`${1000 + i}.txt`, `${i}`]),
    ["a b+c&<é>%41.txt", "odd"],
    ["large.txt", decode(prose(1_000_000))],
  ];
  let s3, env;
  const urlOf = (key) => `${s3.bucketUrl}/${key.split("/").map(encodeURIComponent).join("/")}`;
  const textOf = async (key) => (await s3.aws.fetch(urlOf(key))).text();
  const remove = (key) => s3.aws.fetch(urlOf(key), { method: "DELETE" });
  const projectOf = (recipes, files = {}) =>
    newProject({
      "s3_client.js": { "https://my-bucket.s3.eu-west-1.amazonaws.com": s3.bucketUrl },
      ...Object.fromEntries(recipes.map((name) => [name, {}])),
    }, files);
  before(async () => {
    s3 = await startSeaweedfs(newFolder());
    env = {
      AWS_ACCESS_KEY_ID: s3.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: s3.credentials.secretAccessKey,
    };
    for (const [folder, files] of [["reports", REPORTS], ["photos", PHOTOS]]) {
      for (const [name, body] of files) {
        await s3.aws.fetch(urlOf(`${folder}/${name}`), { method: "PUT", body });
      }
    }
  });
  after(() => s3?.close());

  for (const runtime of Object.keys(RUNTIMES)) {
    it(`zip objects into an object, although every other GET fails, on ${runtime}`, async () => {
      const main = `const { fetch } = globalThis;
        let count = 0;
        globalThis.fetch = (request) =>
          request.url.includes("/reports/") && count++ % 2 === 0 ? Promise.reject(new TypeError("lost")) : fetch(request);
        await import("./s3.js");`;
      assert.equal(
        await runScript(runtime, projectOf(["s3.js"], { "main.js": main }), "main.js", env),
        "a,b\n",
      );
      assert.deepEqual(await texts(await s3.aws.fetch(urlOf("reports.zip"))), [...REPORTS, [
        "note.txt",
        "Final",
      ]]);
      await remove("reports.zip");
    });

    it(`send a folder, and resume it in a new process at the cost of what is left, on ${runtime}`, async () => {
      const main = mainFor(`import app from "./s3_folder.js";
        const { fetch: realFetch } = globalThis;
        const gets = [];
        globalThis.fetch = (request) => (gets.push(request.url.split("/bucket/photos/")[1]), realFetch(request));
        const fetch = (request) => request.url.endsWith(".zip") ? app.fetch(request) : Response.json(gets.filter(Boolean));`);
      const cwd = projectOf(["s3_folder.js", "s3_bucket.js"], { "main.js": main });
      let whole;
      await withServer(runtime, cwd, "main.js", async (url) => {
        whole = await cutAndResume(`${url}/photos.zip`, 500_000);
        assert.deepEqual(await texts(whole), PHOTOS);
        await until(() => textOf("checksums/photos"), (text) => /^1\.1001\.\d+\.1000000\./m.test(text));
      }, env);
      await withServer(runtime, cwd, "main.js", async (url) => {
        assertBytes((await curl(`${url}/photos.zip`, "-r", "900000-")).body, whole.subarray(900_000));
        assert.deepEqual(await (await fetch(url)).json(), ["large.txt"]);
      }, env);
      await remove("checksums/photos");
    });

    it(`unpack an archive, and leave nothing of a cut one, on ${runtime}`, async () => {
      const files = [["a b/é+#?.txt", "odd"], ["large", decode(prose(6e6))], ["none", ""]];
      const main = `import { createReadStream } from "node:fs";
        import { unpackToS3 } from "./s3_unpack.js";
        const code = await unpackToS3(createReadStream("a.zip", { end: 100_000 })).catch(({ code }) => code);
        console.log(JSON.stringify({ code, ...await unpackToS3(createReadStream("a.zip")) }));`;
      const archive = await zip(files.map(([name, data]) => ({ name, data })));
      const cwd = projectOf(["s3_unpack.js"], { "main.js": main, "a.zip": archive });
      const { code, prefix } = JSON.parse(await runScript(runtime, cwd, "main.js", env));
      const listing = await (await s3.aws.fetch(`${s3.bucketUrl}?list-type=2&prefix=uploads/`)).text();
      assert.deepEqual([code, listing.match(/<Key>[^<]*[^/]</g).length], ["truncated", files.length]);
      for (const [name, text] of files) {
        assert.equal(await textOf(prefix + name), text);
        await remove(prefix + name);
      }
    });
  }
});

describe("the recipes for a Worker", needs("curl", "unzip"), () => {
  /** Objects are put from inside, since each call from outside takes far longer. `/gets` gives the keys that were read. */
  async function withWorker(name, body) {
    const main = `import worker from "./${name}";
      let gets = [];
      export default {
        async fetch(request, { BUCKET }, ctx) {
          if (request.url.endsWith("/gets")) return Response.json(gets);
          if (request.method === "PUT") {
            for (const [key, text] of await request.json()) await BUCKET.put(key, text);
            return new Response();
          }
          const seen = gets = [];
          const watched = new Proxy(BUCKET, {
            get: (_, call) => (...args) => (call === "get" && seen.push(args[0]), BUCKET[call](...args)),
          });
          return worker.fetch(request, { BUCKET: watched }, ctx);
        },
      };`;
    const worker = await startWorker(await bundleIn(newProject({ [name]: {} }), main));
    try {
      await body(worker.url, await worker.bucket());
    } finally {
      await worker.close();
    }
  }

  it("zip more objects than one listing has, and resume at the cost of what is left", () =>
    withWorker("worker.ts", async (url, bucket) => {
      const small = Array.from({ length: 1000 }, (_, i) => [`${1000 + i}.txt`, `${i}`]);
      const files = [...small, ["large.txt", decode(prose(1_000_000))]];
      const objects = [...files.map(([name, text]) => [`photos/${name}`, text]), ["other.txt", "no"]];
      await fetch(url, { method: "PUT", body: JSON.stringify(objects) });
      const whole = await cutAndResume(url, 500_000);
      assert.deepEqual(await texts(whole), files);
      const saved = async () => await (await bucket.get("checksums/photos"))?.text();
      await until(saved, (text) => /^1\.1000\.\d+\.1000000\./m.test(text));
      assertBytes((await curl(url, "-r", "900000-")).body, whole.subarray(900_000));
      const gets = await (await fetch(`${url}gets`)).json();
      assert.deepEqual(gets.filter((key) => key.startsWith("photos/")), ["photos/large.txt"]);
    }));

  it("serve a site out of an archive, and out of the one that replaces it", () =>
    withWorker("site_worker.ts", async (url, bucket) => {
      const publish = async (text) => {
        const pages = ["index.html", "é.html"].map((name) => ({ name, data: text }));
        // Padding keeps the pages out of what the opening and a neighbour's read fetch.
        const entries = pages.flatMap((page, at) => [page, { name: `padding ${at}`, data: noise(2e6) }]);
        await bucket.put("site.zip", await zip(entries));
      };
      await publish("old");
      assert.equal(await (await fetch(url)).text(), "old");
      await publish("newer");
      assert.equal(await (await fetch(`${url}é.html`)).text(), "newer");
      assert.equal((await fetch(`${url}missing`)).status, 404);
      assert.equal((await fetch(`${url}%zz`)).status, 400);
    }));

  it("unpack an upload, and leave nothing of a bad one", () =>
    withWorker("unpack_worker.ts", async (url, bucket) => {
      const body = await zip([{ name: "d/é.txt", data: "Hello" }, { name: "b", data: noise(6e6) }]);
      for (const init of [{}, { method: "POST", body: body.subarray(0, 5.9e6) }]) {
        const response = await fetch(url, init);
        assert.deepEqual([response.status, /^Cannot read/.test(await response.text())], [400, true]);
      }
      const long = await zip([{ name: "good", data: noise(9000) }, {
        name: "é".repeat(600),
        data: noise(9000),
      }]);
      const refusal = await fetch(url, { method: "POST", body: long });
      assert.deepEqual(
        [refusal.status, (await bucket.list()).objects.length],
        [400, 0],
        await refusal.text(),
      );
      const stored = async () => (await bucket.list()).objects.length;
      const unfinished = request(url, { method: "POST", headers: { "Content-Length": body.length } });
      unfinished.on("error", () => {}).write(body.subarray(0, 1e6));
      await until(stored);
      unfinished.destroy();
      await until(stored, (count) => count === 0);
      const { prefix, paths } = await (await fetch(url, { method: "POST", body })).json();
      assert.deepEqual(paths, ["d/é.txt", "b"]);
      assert.deepEqual((await bucket.list()).objects.map(({ key }) => key), [
        `${prefix}b`,
        `${prefix}d/é.txt`,
      ]);
      assertBytes(new Uint8Array(await (await bucket.get(`${prefix}b`)).arrayBuffer()), noise(6e6));
    }));
});
