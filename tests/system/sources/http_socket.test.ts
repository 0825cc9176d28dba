// What a mock cannot show: how each runtime's own `fetch` treats drops, encodings, redirects and errors.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { httpSource } from "../../../sources/http_source.ts";
import { assertBytes, collect, noise } from "../../support/data.ts";
import { honest, refusal, without } from "../../support/http_mock.ts";
import { withServer } from "../../support/http_server.ts";
import { until } from "../../support/until.ts";

const FILE = noise(300_000);

const allClosed = (server) => until(() => server.open() === 0);

describe("httpSource on a socket", () => {
  it("resumes after drops, with or without Content-Length", async () => {
    for (const hidden of [[], ["content-length"]]) {
      const respond = ({ range, index }) => ({
        ...without(honest(FILE, range), ...hidden),
        drop: [30_000, undefined, 100_000][index],
      });
      await withServer(respond, async ({ url, requests }) => {
        const source = await httpSource(url);
        assertBytes(await collect(source.stream(0, FILE.length)), FILE);
        assert.equal(requests.length, 4);
      });
    }
  });

  it("asks a server that would compress for the plain bytes", async () => {
    const respond = ({ range, headers }) =>
      /gzip/.test(headers["accept-encoding"])
        ? honest(gzipSync(FILE), "", { "content-encoding": "gzip" })
        : honest(FILE, range);
    await withServer(respond, async ({ url }) => {
      assertBytes(await (await httpSource(url)).read(9, 99), FILE.subarray(9, 108));
    });
  });

  it("reads a file that is stored gzipped forward, decoded", async () => {
    for (const file of [FILE, FILE.subarray(0, 500)]) {
      for (const ranges of [true, false]) {
        const respond = ({ range }) =>
          honest(gzipSync(file), ranges && range, { "content-encoding": "gzip" });
        await withServer(respond, async ({ url }) => {
          assertBytes(await collect((await httpSource(url)).sequential()), file, `ranges: ${ranges}`);
        });
      }
    }
  });

  it("fails when a whole body is cut", async () => {
    await withServer(() => ({ ...honest(FILE), drop: 200_000 }), async ({ url }) => {
      await assert.rejects(async () => collect((await httpSource(url)).sequential()), { code: "source" });
    });
  });

  it("sends no credentials to another origin", async () => {
    await withServer(({ range }) => honest(FILE, range), async (other) => {
      const moved = ({ url }) =>
        refusal(302, { location: url === "/" ? "/b" : other.url, "content-length": 9 });
      await withServer(moved, async ({ url, requests }) => {
        const headers = { authorization: "secret", cookie: "a=secret", "x-api-key": "secret" };
        assertBytes(await (await httpSource(url, { headers })).read(1, 9), FILE.subarray(1, 10));
        assert.deepEqual(requests.map(({ headers }) => headers["x-api-key"]), Array(4).fill("secret"));
        assertBytes(await (await httpSource(url)).read(1, 9), FILE.subarray(1, 10));
        assert.equal(other.requests.length, 4);
        assert.doesNotMatch(JSON.stringify(other.requests), /secret/);
      });
    });
  });

  it("keeps the query string and userinfo out of the runtime's errors", async () => {
    for (const respond of [() => null, ({ range }) => ({ ...honest(FILE, range), drop: 0 })]) {
      await withServer(respond, async ({ url }) => {
        const address = url.replace("//", "//me:secret@") + "/a.zip?signature=secret";
        const error = await httpSource(address, { retries: 0 }).catch((error) => error);
        assert.equal(error.code, "source");
        assert.doesNotMatch(inspect(error, { depth: 9, showHidden: true }), /secret/);
      });
    }
  });

  it("hangs up on a cancel, an abort and a close", async () => {
    const respond = ({ url, range }) =>
      range === "bytes=-66000" && url === "/"
        ? honest(FILE, range)
        : { ...honest(FILE, url === "/" && range), stall: 1000 };
    await withServer(respond, async (server) => {
      const control = new AbortController();
      const source = await httpSource(server.url, { signal: control.signal });
      const [a, b] = [0, 1].map(() => source.stream(0, 200_000).getReader());
      await a.read();
      await a.cancel();
      await allClosed(server);
      await b.read();
      control.abort();
      await allClosed(server);
      await assert.rejects(b.read(), { name: "AbortError" });
      (await httpSource(server.url + "/whole")).close();
      await allClosed(server);
    });
  });
});
