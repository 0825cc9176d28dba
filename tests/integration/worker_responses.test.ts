// What workerd makes of the responses on the wire, at an old compatibility date and at the newest.
import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { gunzipSync } from "node:zlib";
import { curl, cutAfter } from "../support/curl.ts";
import { assertBytes, prose } from "../support/data.ts";
import { bundle, COMPATIBILITY_DATES, startWorker } from "../support/miniflare.ts";
import { needs } from "../support/tools.ts";
import { until } from "../support/until.ts";

const WORKER = `
  import { entryResponse, open, plan, read, write, zipResponse } from "./mod.ts";
  import { noise, prose } from "./tests/support/data.ts";
  import { ranged } from "./tests/support/planned.ts";
  import { untilStill } from "./tests/support/until.ts";

  const source = { pulls: 0, cancelled: false };
  const page = async (request) =>
    entryResponse((await open(write([{ name: "a.html", data: prose(100_000) }]))).entries[0], { request, gzip: true });
  const endless = () => new ReadableStream({
    pull: (controller) => scheduler.wait(1).then(() => controller.enqueue(noise(65_536, ++source.pulls))),
    cancel: () => void (source.cancelled = true),
  });
  const ROUTES = {
    plan: (request) => zipResponse(plan([ranged("a", noise(500_000))]), { request }),
    failing: (request) => zipResponse([ranged("a", noise(500_000), [], { crc32: 1 })], { request }),
    endless: (request) => zipResponse(plan([{ name: "a", size: 1e12, stream: endless }]), { request }),
    // It answers only once the source has stopped.
    source: () => untilStill(() => source.pulls).then(() => Response.json(source)),
    page,
    async found() {
      const entries = [{ name: "a", data: prose(3_000_000) }, { name: "b", data: "B" }];
      for await (const entry of read(write(entries))) return new Response(entry.stream());
    },
    rewrapped: (request) => page(request).then((response) => new Response(response.body, response)),
  };
  export default { fetch: (request) => ROUTES[new URL(request.url).pathname.slice(1)](request) };`;

for (const compatibilityDate of Object.values(COMPATIBILITY_DATES)) {
  describe(`responses on workerd at ${compatibilityDate}`, needs("curl"), () => {
    let worker;
    before(async () => {
      worker = await startWorker(await bundle({ contents: WORKER }), { compatibilityDate, r2Buckets: [] });
    });
    after(() => worker?.close());

    it("can be a body that is returned from a forward loop, to a slow client", async () => {
      assertBytes((await curl(`${worker.url}found`, "--limit-rate", "4M")).body, prose(3_000_000));
    });

    it("keep their length: whole, in part and for HEAD", async () => {
      const { headers, body } = await curl(`${worker.url}plan`);
      const part = await curl(`${worker.url}plan`, "-r", "100-");
      const head = await curl(`${worker.url}plan`, "-I");
      assert.deepEqual(
        [headers, part.headers, head.headers].map((fields) => +fields["content-length"]),
        [body.length, body.length - 100, body.length],
      );
      assertBytes(part.body, body.subarray(100));
    });

    it("are gzipped once under `gzip: true`, even when copied", async () => {
      for (const route of ["page", "rewrapped"]) {
        assertBytes(
          gunzipSync((await curl(worker.url + route, "-H", "Accept-Encoding: gzip")).body),
          prose(100_000),
        );
      }
    });

    it("cut the connection when a source fails, although no length was promised", async () => {
      const { exit } = await curl(`${worker.url}failing`);
      assert.ok(exit === 18 || exit === 56, `curl exited with ${exit}`);
    });

    it("stop the source when the client disconnects", async () => {
      await cutAfter(`${worker.url}endless`, 100_000);
      // Without `enable_request_signal`, workerd drops the invocation and runs no more of it.
      const isTold = compatibilityDate === COMPATIBILITY_DATES.current;
      const state = async () => (await fetch(`${worker.url}source`)).json();
      if (isTold) await until(state, ({ cancelled }) => cancelled);
      assert.equal((await state()).cancelled, isTold);
    });
  });
}
