// Remote archives against real parts: nginx, workerd with Miniflare's R2, and Chromium across origins.
import assert from "node:assert/strict";
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { open } from "../../reader.ts";
import { httpSource } from "../../sources/mod.ts";
import { launchChromium, needsChromium, serveFiles } from "../support/browser.ts";
import { honest } from "../support/http_mock.ts";
import { withServer } from "../support/http_server.ts";
import { bundle, startWorker, TESTED_DATES } from "../support/miniflare.ts";
import { startNginx } from "../support/nginx.ts";
import { contentOf, COUNT, JOBS } from "../support/remote_jobs.ts";
import { loadTool } from "../support/runtimes.ts";
import { needs, run } from "../support/tools.ts";

const ALLOW = "add_header Access-Control-Allow-Origin * always;";
const EXPOSE = "add_header Access-Control-Expose-Headers Content-Range,ETag always;";
const PREFLIGHT =
  "add_header Access-Control-Allow-Headers Range always; if ($request_method = OPTIONS) { return 204; }";
const LOCATIONS = {
  gzip: "gzip on; gzip_types *; gzip_comp_level 1;",
  whole: "max_ranges 0;",
  moved: "return 302 /many.zip;",
  exposed: ALLOW + EXPOSE + PREFLIGHT,
  hidden: ALLOW + PREFLIGHT,
  bare: ALLOW,
  nohead: ALLOW + "if ($request_method = HEAD) { return 403; }",
};

const WORKER = `
  import { open } from "./reader.ts";
  import { httpSource, r2Source } from "./sources/mod.ts";
  import { JOBS } from "./tests/support/remote_jobs.ts";

  async function work({ job, url, key, headers, replace }, bucket) {
    let calls = 0;
    const counted = { head: (...all) => (calls++, bucket.head(...all)), get: (...all) => (calls++, bucket.get(...all)) };
    const source = await (url ? httpSource(url, { headers }) : r2Source(counted, key));
    if (replace) await bucket.put(key, "something else");
    return { entries: await JOBS[job].run(source), calls };
  }
  export default {
    fetch: async (request, env) => Response.json(
      await work(await request.json(), env.BUCKET).catch(({ code, message }) => ({ code, message })),
    ),
  };`;

const PAGE = `
  export { httpSource } from "./sources/mod.ts";
  export { JOBS } from "./tests/support/remote_jobs.ts";`;

describe("remote archives", needs("nginx", "zip"), () => {
  let folder, nginx, zip;
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "zipgo-"));
    const cwd = join(folder, "files"), names = Array.from({ length: COUNT }, (_, n) => `${n}.bin`);
    mkdirSync(cwd);
    names.forEach((name, n) => writeFileSync(join(cwd, name), contentOf(n)));
    run("zip", ["-q", "../many.zip", ...names], { cwd });
    zip = readFileSync(join(folder, "many.zip"));
    const locations = Object.entries(LOCATIONS).map(([name, rules]) =>
      `location /${name}/ { alias "${folder}/"; ${rules} }`
    );
    nginx = await startNginx(folder, locations.join("\n"));
  });
  after(async () => {
    await nginx?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  /** Runs a job by `start`, and holds what nginx logged against the job's budget. */
  async function assertBudget(t, job, start, extraRequests = 0) {
    await nginx.requests();
    assert.equal(await start(), JOBS[job].entries);
    const requests = await nginx.requests(),
      bytes = requests.reduce((sum, request) => sum + request.bytes, 0);
    t.diagnostic(`${requests.length} requests, ${bytes} of ${zip.length} bytes`);
    assert.ok(
      requests.length > 0 && requests.length <= JOBS[job].requests + extraRequests,
      JSON.stringify(requests),
    );
    assert.ok(bytes < JOBS[job].bytes(zip.length), `${bytes} bytes`);
    return requests;
  }

  describe("from nginx", () => {
    for (const job of Object.keys(JOBS)) {
      it(`job: ${job}`, async (t) => {
        for (
          const request of await assertBudget(t, job, () => JOBS[job].run(new URL("/many.zip", nginx.url)))
        ) {
          assert.match(`${request.method} ${request.status} ${request.range}`, /^GET 206 bytes=\d*-\d+$/);
        }
      });
    }

    it("with gzip on", (t) =>
      assertBudget(t, "one", () => JOBS.one.run(new URL("/gzip/many.zip", nginx.url))));

    it("behind a redirect", (t) =>
      assertBudget(t, "one", () => JOBS.one.run(new URL("/moved/", nginx.url)), 3));

    it("with ranges off", async (t) => {
      const start = () => JOBS.ordered.run(new URL("/whole/many.zip", nginx.url));
      assert.equal((await assertBudget(t, "ordered", start)).length, 1);
    });

    it("reports a missing, an empty and a replaced file", async () => {
      await assert.rejects(open(new URL("/none.zip", nginx.url)), { code: "source", status: 404 });
      const path = join(folder, "other.zip"), url = new URL("/other.zip", nginx.url);
      writeFileSync(path, "");
      await assert.rejects(open(url), { code: "not-a-zip" });
      copyFileSync(join(folder, "many.zip"), path);
      const archive = await open(url);
      utimesSync(path, 1e9, 1e9);
      await assert.rejects(archive.entries[0].bytes(), { code: "source-changed" });
    });
  });

  it("signed by aws4fetch, over only such headers as arrive unchanged", async () => {
    const aws = new (loadTool("aws4fetch").AwsClient)({
      accessKeyId: "id",
      secretAccessKey: "key",
      service: "s3",
      retries: 0,
    });
    await withServer(({ range }) => honest(zip, range), async ({ url, requests }) => {
      assert.equal(await JOBS.one.run(httpSource(url, { fetch: (url, init) => aws.fetch(url, init) })), 1);
      assert.equal(requests.length, 3);
      for (const { headers } of requests) {
        assert.match(
          headers.authorization,
          /^AWS4-HMAC-SHA256 .* SignedHeaders=host;x-amz-content-sha256;x-amz-date,/,
        );
      }
    });
  });

  for (const compatibilityDate of TESTED_DATES) {
    describe(`in a Worker of ${compatibilityDate}`, () => {
      let worker, bucket;
      const ask = async (task) =>
        (await fetch(worker.url, { method: "POST", body: JSON.stringify(task) })).json();
      before(async () => {
        worker = await startWorker(await bundle({ contents: WORKER }), { compatibilityDate });
        bucket = await worker.bucket();
        await bucket.put("many.zip", new Uint8Array(zip));
      });
      after(() => worker?.close());

      it("tells caches to stay out of the way, where its date allows that", async () => {
        const bytes = new Uint8Array(zip);
        await withServer(({ range }) => honest(bytes, range), async ({ url, requests }) => {
          assert.equal((await ask({ job: Object.keys(JOBS)[0], url })).code, undefined);
          // That is how workerd passes on `cache: "no-store"`.
          const expected = compatibilityDate >= "2024-11-11" ? "no-cache" : undefined;
          assert.deepEqual([...new Set(requests.map(({ headers }) => headers["cache-control"]))], [expected]);
        });
      });

      for (const [job, { entries, requests }] of Object.entries(JOBS)) {
        it(`R2 job: ${job}`, async (t) => {
          const result = await ask({ job, key: "many.zip" });
          t.diagnostic(`${result.calls} calls`);
          assert.equal(result.entries, entries, result.message);
          assert.ok(result.calls <= requests, `${result.calls} calls`);
        });
      }

      it("reports a missing, an empty and a replaced object", async () => {
        assert.match((await ask({ job: "one", key: "none.zip" })).message, /"none.zip".*no such key/);
        await bucket.put("other.zip", "");
        assert.equal((await ask({ job: "one", key: "other.zip" })).code, "not-a-zip");
        await bucket.put("other.zip", new Uint8Array(zip.subarray(-300_000)));
        assert.equal((await ask({ job: "one", key: "other.zip", replace: true })).code, "source-changed");
      });

      it("reads from nginx with gzip on", (t) =>
        assertBudget(
          t,
          "ordered",
          async () => (await ask({ job: "ordered", url: `${nginx.url}/gzip/many.zip` })).entries,
        ));

      it("sends no credentials to another origin", () =>
        withServer(({ range }) => honest(zip, range), async (other) => {
          const moved = () => ({ status: 302, headers: { location: other.url }, body: new Uint8Array(0) });
          const headers = { authorization: "secret", "x-api-key": "secret" };
          assert.equal((await withServer(moved, ({ url }) => ask({ job: "one", url, headers }))).entries, 1);
          assert.doesNotMatch(JSON.stringify(other.requests), /secret/);
        }));
    });
  }

  describe("in Chromium, across origins", needsChromium, () => {
    let browser, site, page;
    before(async () => {
      site = await serveFiles({ "/page.js": await bundle({ contents: PAGE }) });
      browser = await launchChromium();
      page = await browser.newPage();
      await page.goto(site.url);
    });
    after(() => Promise.all([browser?.close(), site?.close()]));

    const inPage = (job, path, options = {}) =>
      page.evaluate(async ([module, job, url, options]) => {
        const { httpSource, JOBS } = await import(module);
        return JOBS[job].run(httpSource(url, options)).catch((error) => error.code ?? error.message);
      }, ["/page.js", job, nginx.url + path, options]);

    for (const [location, extra] of [["exposed", 1], ["hidden", 3], ["bare", 3]]) {
      for (const job of ["one", "shuffled"]) {
        it(`${location} headers, job: ${job}`, (t) =>
          assertBudget(t, job, () => inPage(job, `/${location}/many.zip`), extra));
      }
    }

    it("needs no preflight when given the size", async (t) => {
      const requests = await assertBudget(
        t,
        "one",
        () => inPage("one", "/bare/many.zip", { size: zip.length }),
      );
      assert.deepEqual(requests.map((request) => request.method), ["GET", "GET", "GET"]);
    });

    it("needs no HEAD", async () => {
      assert.equal(await inPage("one", "/nohead/many.zip"), 1);
      assert.equal((await nginx.requests()).at(-1).status, 206);
    });

    it("fails as source without CORS", async () => {
      assert.equal(await inPage("one", "/many.zip", { retries: 0 }), "source");
    });
  });
});
