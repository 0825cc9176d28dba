// Node's streams as content and as input, on every runtime that has them.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, it } from "node:test";
import { extract } from "../../../fs.ts";
import { read, write } from "../../../mod.ts";
import { refuses, texts, zip, zipWithWarnings } from "../../support/archives.ts";
import { start } from "../../support/cli.ts";
import { all, collect, noise, tick } from "../../support/data.ts";
import { inTemp, needs } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";
import { until } from "../../support/until.ts";

describe("a file stream", () => {
  it("that fails before its turn is a source error", () =>
    inTemp(async (root) => {
      const streams = [];
      function missing() {
        streams.push(createReadStream(join(root, "missing")));
        return streams.at(-1);
      }
      // It does not listen for the error, which must find the library's own listener.
      const allFailed = () => until(() => streams.every((stream) => stream.closed));
      function entries() {
        const data = missing();
        return [{ name: "slow", data: allFailed().then(() => "x") }, { name: "b", data }];
      }
      const lists = [entries(), new Set(entries()), [{ name: "b", data: Promise.resolve(missing()) }]];
      const outputs = lists.map((list) => write(list));
      await allFailed();
      for (const output of outputs) {
        assert.equal((await refuses(collect(output), "source", /"b"/)).cause.code, "ENOENT");
      }

      const { bytes, warnings } = await zipWithWarnings(entries(), { failures: "skip" });
      assert.deepEqual([await texts(bytes), warnings], [[["slow", "x"]], [["source", "b"]]]);

      const unread = read(missing());
      await allFailed();
      await refuses(all(unread), "source");
    }));

  it("can give strings, and is refused once it has ended", () =>
    inTemp(async (root) => {
      const path = join(plant(root, { a: "é😀" }), "a");
      const entry = {
        name: "a",
        stream: () => createReadStream(path, { encoding: "utf8", highWaterMark: 1 }),
      };
      assert.deepEqual(await texts(await zip([entry])), [["a", "é😀"]]);
      const data = createReadStream(path).resume();
      await once(data, "end");
      await assert.rejects(zip([{ name: "a", data }]), { name: "TypeError", message: /already used/ });
    }));
});

describe("a request that is not read to its end", needs("curl"), () => {
  const HANDLERS = {
    "a limit": (request, root) => extract(request, join(root, "out"), { limits: { maxTotalSize: 1000 } }),
    "a break": async (request) => {
      for await (const _ of read(request)) break;
    },
  };
  for (const [what, handle] of Object.entries(HANDLERS)) {
    it(`can still be answered after ${what}`, () =>
      inTemp(async (root) => {
        plant(root, { "a.zip": await zip([{ name: "a", data: noise(8_000_000) }]) });
        const server = createServer(async (request, response) => {
          await handle(request, root).catch(() => {});
          await tick(20);
          response.writeHead(413).end("too large");
        });
        await once(server.listen(0, "127.0.0.1"), "listening");
        try {
          const url = `http://127.0.0.1:${server.address().port}/`;
          const args = ["-s", "--noproxy", "*", "-w", " %{http_code}", "--data-binary", "@a.zip", url];
          const { stdout } = await start(["curl", ...args], { cwd: root }).done;
          assert.equal(stdout, "too large 413");
        } finally {
          server.closeAllConnections();
          server.close();
        }
      }));
  }
});
