// An open archive in a Worker's global, under requests at once, on a bucket with 30 ms of latency and on nginx.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { zip } from "../support/archives.ts";
import { assertBytes, decode, encode, noise, prose } from "../support/data.ts";
import { bundle, startWorker, TESTED_DATES } from "../support/miniflare.ts";
import { startNginx } from "../support/nginx.ts";
import { needs } from "../support/tools.ts";

const WORKER = `
  import { Hono } from "hono";
  import { cache } from "hono/cache";
  import { entryResponse, httpSource, open, r2Source, read, write } from "./mod.ts";
  import { control, watched } from "./tests/support/watched_bucket.ts";

  const kept = {};
  const slowFetch = (url, init) => scheduler.wait(30).then(() => fetch(url, init));
  const SOURCES = {
    r2: (env) => r2Source(watched(env.BUCKET), "site.zip"),
    http: (env) => httpSource(env.ORIGIN + "/site.zip", { fetch: slowFetch }),
  };
  const KEEPERS = {
    promise: (id, source) => kept[id] ??= open(source()),
    awaited: async (id, source) => kept[id] ??= await open(source()),
  };
  async function entryOf({ req, env }) {
    const { source = "r2", keep = "awaited", id = "" } = req.query();
    const archive = await KEEPERS[keep](source + keep + id, () => SOURCES[source](env));
    return archive.get(req.param("name"));
  }
  const headers = { "Cache-Control": "max-age=60" };
  const serve = async (c) => entryResponse(await entryOf(c), { request: c.req.raw, headers });

  const app = new Hono();
  app.onError((error, c) => c.text(error.message, 500));
  app.get("/get/:name", serve);
  // The invocation ends with its reads under way, and none of its code runs again.
  app.get("/die/:name", async (c) => {
    const entry = await entryOf(c);
    const reader = entry.stream().getReader();
    if (c.req.query("late")) await reader.read();
    reader.read();
    entry.bytes();
    await scheduler.wait(5);
    return c.text("gone");
  });
  app.get("/die-opening/:name", async (c) => {
    entryOf(c);
    await scheduler.wait(20);
    return c.text("gone");
  });
  app.get("/cache/:name", async (c) => {
    const hit = await caches.default.match(c.req.raw);
    if (hit) return hit;
    const response = await serve(c);
    await caches.default.put(c.req.raw, response.clone());
    return response;
  });
  app.get("/hono/:name", cache({ cacheName: "pages", cacheControl: "max-age=60", wait: true }), serve);
  app.get("/rebuilt/:name", (c) => serve(c).then(({ body, headers }) => new Response(body, { headers })));
  app.get("/rewritten/:name", async (c) =>
    new HTMLRewriter().on("h1", { element: (h1) => h1.setInnerContent("New") }).transform(await serve(c)));
  app.get("/object", async ({ env }) => {
    const { entries } = await open(await env.BUCKET.get("site.zip"));
    const copy = await open(write([{ name: "site.zip", data: await env.BUCKET.get("site.zip") }]));
    return Response.json([entries.length, (await open(copy.get("site.zip"))).entries.length]);
  });
  app.post("/upload", async (c) => c.json((await Array.fromAsync(read(c.req.raw))).length));

  export default { fetch: async (request, env, ctx) => await control(request) ?? app.fetch(request, env, ctx) };`;

const HTML = `<h1>Old</h1>${decode(prose(50_000))}`;
const FILES = {
  "index.html": encode(HTML),
  ...Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`${i}.txt`, prose(2000 + i * 1000, i + 1)])),
  "video.mp4": noise(1_500_000),
  "large.txt": prose(8_000_000),
  "end.bin": noise(70_000),
};

describe("a kept archive", needs("nginx"), () => {
  let folder, nginx, site, script;
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "zipgo-"));
    site = await zip(Object.entries(FILES).map(([name, data]) => ({ name, data })));
    writeFileSync(join(folder, "site.zip"), site);
    nginx = await startNginx(folder);
    script = await bundle({ contents: WORKER });
  });
  after(async () => {
    await nginx?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  for (const compatibilityDate of TESTED_DATES) {
    describe(`on workerd at ${compatibilityDate}`, () => {
      let worker;
      const get = (path, init = {}) =>
        fetch(worker.url + path, { signal: AbortSignal.timeout(30_000), ...init });
      const setRules = (rules) => get("rules", { method: "POST", body: JSON.stringify(rules) });
      const countCalls = async () =>
        (await (await get("log")).json()).reduce((sum, { calls }) => sum + calls, 0);
      const assertServed = async (name, query) =>
        assertBytes(await (await get(`get/${name}?${query}`)).bytes(), FILES[name], name);
      before(async () => {
        worker = await startWorker(script, { compatibilityDate, bindings: { ORIGIN: nginx.url } });
        await (await worker.bucket()).put("site.zip", site);
      });
      after(() => worker?.close());

      for (
        const query of ["r2", "http"].flatMap((s) =>
          ["promise", "awaited"].map((k) => `source=${s}&keep=${k}`)
        )
      ) {
        it(`answers 200 requests at once, of which some are cancelled or die: ${query}`, async () => {
          const nameOf = (i) => i % 20 === 3 ? "video.mp4" : i === 7 ? "large.txt" : `${i * 7 % 100}.txt`;
          await Promise.all(Array.from({ length: 200 }, async (_, i) => {
            if (i % 9 === 5) return (await get(`get/video.mp4?${query}`)).body.cancel();
            if (i % 9 === 8) return (await get(`die/${nameOf(i)}?${query}`)).text();
            await assertServed(nameOf(i), query);
          }));
          for (let i = 0; i < 10; i++) await (await get(`die/video.mp4?late=1&${query}`)).text();
          for (const name of ["video.mp4", "56.txt", "index.html"]) await assertServed(name, query);
        });
      }

      for (const source of ["r2", "http"]) {
        it(`is opened again, once, if the request that was opening it dies: ${source}`, async () => {
          const query = `source=${source}&keep=promise&id=orphan`;
          await setRules({});
          await (await get(`die-opening/index.html?${query}`)).text();
          await Promise.all(Array.from({ length: 20 }, (_, i) => assertServed(`${i}.txt`, query)));
          await assertServed("video.mp4", query);
          if (source === "r2") assert.ok(await countCalls() <= 2 + 21, `${await countCalls()} calls`);
        });
      }

      it("gives every request the error, if it cannot be opened", async () => {
        await setRules({ faults: [{ error: "Access denied (10003)", times: 2 }] });
        const answer = async () => (await get("get/index.html?keep=promise&id=denied")).text();
        for (const text of [...await Promise.all([answer(), answer()]), await answer()]) {
          assert.match(text, /10003/);
        }
      });

      it("costs one call for a page or a large file, and none for HEAD", async () => {
        await setRules({});
        const head = () => get("get/50.txt?id=calls", { method: "HEAD" });
        await head();
        const counts = [await countCalls()];
        const steps = [
          head,
          ...["50.txt", "3.txt", "video.mp4"].map((name) => () => assertServed(name, "id=calls")),
        ];
        for (const step of steps) {
          await step();
          counts.push(await countCalls());
        }
        assert.deepEqual(counts, [1, 1, 2, 3, 4]);
      });

      it("outlives R2's internal errors, when opening and when reading", async () => {
        for (const name of ["end.bin", "70.txt", "video.mp4"]) {
          await setRules({ faults: [{}] });
          await assertServed(name, "id=faults");
        }
      });

      for (const route of ["cache", "hono", "rebuilt", "rewritten"]) {
        it(`gives the page, and not gzip, through ${route}`, async () => {
          for (const time of ["first", "second"]) {
            const response = await get(`${route}/index.html`, { headers: { "Accept-Encoding": "gzip" } });
            const expected = route === "rewritten" ? HTML.replace("Old", "New") : HTML;
            assert.ok(await response.text() === expected, `the ${time} time`);
            const isHit = time === "second" && ["cache", "hono"].includes(route);
            assert.equal(response.headers.get("CF-Cache-Status") === "HIT", isHit);
          }
        });
      }

      it("reads an R2 object and a Request, and writes an R2 object", async () => {
        const count = Object.keys(FILES).length;
        assert.deepEqual(await (await get("object")).json(), [count, count]);
        assert.equal(await (await get("upload", { method: "POST", body: site })).json(), count);
      });
    });
  }
});
