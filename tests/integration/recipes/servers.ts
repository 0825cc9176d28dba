// The recipes that answer requests, with curl as the client.
import assert from "node:assert/strict";
import { readFileSync, rmSync, truncateSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { describe, it } from "node:test";
import { texts, zip } from "../../support/archives.ts";
import { serveFiles } from "../../support/browser.ts";
import { curl, cutAfter, cutAndResume } from "../../support/curl.ts";
import { decode } from "../../support/data.ts";
import { needs } from "../../support/tools.ts";
import { eventually, plant } from "../../support/trees.ts";
import {
  assertHoldsPhotos,
  assertIsPhotos,
  mainFor,
  namesIn,
  newProjectWithPhotos,
  RUNTIMES,
  withServer,
} from "./project.ts";

const ON_LOOPBACK = { "listen(3000)": 'listen(+process.env.PORT, "127.0.0.1")' };
const AT_ONCE = 6;
/** What the recipes are changed to allow, in place of 200 MB. */
const MAX_UPLOAD = 20e6;
const BOUNDED = { "maxInputSize: 200e6": `maxInputSize: ${MAX_UPLOAD}` };

const atOnce = (job) => Promise.all(Array.from({ length: AT_ONCE }, (_, i) => job(i)));
const post = (url, cwd, file) => curl(url, "--data-binary", `@${join(cwd, file)}`);

/** Downloads the photos several times at once, beside as many clients that leave half-way. */
async function checkDownloads(cwd, url) {
  const leaving = atOnce(() => cutAfter(url, 100_000));
  await atOnce(async (i) => {
    const { status, headers } = await curl(url, "--limit-rate", "10M", "-o", join(cwd, `${i}.zip`));
    assert.deepEqual([status, headers["content-disposition"]], [200, 'attachment; filename="photos.zip"']);
    assertHoldsPhotos(cwd, `${i}.zip`);
  });
  await leaving;
}

/** Uploads the photos several times at once. Then a bad upload, and one that is cut, must leave nothing. */
async function checkUploads(cwd, url, folderOf) {
  await atOnce(async () => assertIsPhotos(cwd, folderOf(decode((await post(url, cwd, "given.zip")).body))));

  const given = readFileSync(join(cwd, "given.zip"));
  const refusal = await post(url, plant(cwd, { "cut.zip": given.subarray(0, 2_000_000) }), "cut.zip");
  assert.equal(refusal.status, 400);
  assert.match(decode(refusal.body), /truncated/);

  const unfinished = request(url, { method: "POST", headers: { "Content-Length": given.length } });
  unfinished.on("error", () => {}).write(given.subarray(0, 2_000_000));
  await eventually(() => namesIn(cwd, "uploads").length === AT_ONCE + 1);
  unfinished.destroy();
  await eventually(() => namesIn(cwd, "uploads").length === AT_ONCE);

  truncateSync(join(plant(cwd, { zeros: "" }), "zeros"), MAX_UPLOAD + 1);
  assert.match(decode((await post(url, cwd, "zeros")).body), /limit/);

  // With a file in the place of the folder, it is the server that fails.
  rmSync(join(cwd, "uploads"), { recursive: true });
  plant(cwd, { uploads: "", "small.zip": await zip([{ name: "a", data: "A" }]) });
  assert.equal((await post(url, cwd, "small.zip")).status, 500);
}

const folderInJson = (text) => JSON.parse(text).folder;

for (const runtime of Object.keys(RUNTIMES)) {
  describe(`the recipes for servers, on ${runtime}`, needs("zip", "unzip", "curl", "diff"), () => {
    it("send a folder from node:http", () => {
      const cwd = newProjectWithPhotos({ "send_zip.js": {}, "http_server.js": ON_LOOPBACK });
      return withServer(runtime, cwd, "http_server.js", (url) => checkDownloads(cwd, url));
    });

    it("unpack uploads to node:http", () => {
      const cwd = newProjectWithPhotos({ "upload.js": { ...ON_LOOPBACK, ...BOUNDED } });
      return withServer(runtime, cwd, "upload.js", (url) => checkUploads(cwd, url, String));
    });

    it("go both ways in Express, and resume a download", () => {
      const cwd = newProjectWithPhotos({
        "send_zip.js": {},
        "express_server.js": { ...ON_LOOPBACK, ...BOUNDED },
      });
      return withServer(runtime, cwd, "express_server.js", async (url) => {
        await checkDownloads(cwd, `${url}/photos.zip`);
        await checkUploads(cwd, `${url}/upload`, folderInJson);
        const resumed = await cutAndResume(`${url}/photos.zip`, 1_000_000);
        const { headers } = await curl(`${url}/photos.zip`, "--head");
        assert.equal(+headers["content-length"], resumed.length);
        assert.match(headers.etag, /^"/);
      });
    });

    it("go both ways in Hono", async () => {
      const origin = await serveFiles({ "/reports/2025.csv": "a\nb", "/reports/2026.csv": "c" });
      const cwd = newProjectWithPhotos({ "hono_app.js": { "https://example.com/": origin.url } }, {
        "main.js": mainFor('import app from "./hono_app.js"; const { fetch } = app;'),
        "lines.zip": await zip([{ name: "d/" }, { name: "d/a", data: "1\n2\n3" }]),
      });
      await withServer(runtime, cwd, "main.js", async (url) => {
        const { body } = await curl(`${url}/reports.zip`);
        assert.deepEqual(await texts(body), [["2025.csv", "a\nb"], ["2026.csv", "c"]]);
        const counted = await post(`${url}/count-lines`, cwd, "lines.zip");
        assert.deepEqual(JSON.parse(decode(counted.body)), [{ name: "d/a", lines: 3 }]);
        assert.equal((await post(`${url}/count-lines`, cwd, "main.js")).status, 400);
      }).finally(origin.close);
    });

    // Next.js itself is too large to install for every run.
    it("go both ways in the handlers of a Next.js route", () => {
      const handler = `import { GET, POST } from "./app/photos/route.js";
        const fetch = (request) => request.method === "POST" ? POST(request) : GET(request);`;
      const cwd = newProjectWithPhotos({ "app/photos/route.js": BOUNDED }, { "main.js": mainFor(handler) });
      return withServer(runtime, cwd, "main.js", async (url) => {
        await checkDownloads(cwd, url);
        await checkUploads(cwd, url, folderInJson);
      });
    });
  });
}
