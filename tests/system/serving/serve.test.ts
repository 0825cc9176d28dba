// Plans and responses against other programs: unzip and 7z, other time zones, and curl on a real server.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { entryResponse, open, plan, zipResponse } from "../../../mod.ts";
import { stalled, zip } from "../../support/archives.ts";
import { curl, cutAfter, cutAndResume } from "../../support/curl.ts";
import { assertBytes, collect, decode, noise, prose } from "../../support/data.ts";
import { ranged, summed } from "../../support/planned.ts";
import { binaries } from "../../support/runtimes.ts";
import { inTemp, needs, run } from "../../support/tools.ts";
import { until } from "../../support/until.ts";

const { deno, bun } = process.versions;

describe("a plan", () => {
  it(
    "passes the tests of unzip and 7z, with and without Zip64",
    needs("unzip", "7z"),
    () =>
      inTemp(async (folder) => {
        const path = join(folder, "a.zip");
        const entries = [ranged("a", noise(100_000)), summed("é", noise(100_000)), { name: "d/" }, {
          name: "t",
          data: "t",
        }];
        for (const zip64 of ["auto", true]) {
          writeFileSync(path, await collect(plan(entries, { zip64 }).stream()));
          run("7z", ["t", path]);
          run("unzip", ["-t", path]);
          assertBytes(run("unzip", ["-p", path, "a"]), noise(100_000));
        }
      }),
  );

  it("is the same in every time zone and on every runtime", needs("zip"), () =>
    inTemp(async (cwd) => {
      // With -X, zip writes only a DOS time, which a reader takes to be local.
      writeFileSync(join(cwd, "dos.txt"), "text");
      const source = [...run("zip", ["-qX", "-", "dos.txt"], { cwd })];
      const entries = [{ name: "a", data: "a" }, { name: "b", data: "b", lastModified: 1e12 }];
      const script = `import { open, plan } from "./mod.ts";
        const zip = plan([...await open(new Uint8Array([${source}])), ...${JSON.stringify(entries)}]);
        console.log(zip.etag + new Uint8Array(await new Response(zip.stream()).arrayBuffer()));`;
      const here = plan([...await open(new Uint8Array(source)), ...entries]);
      for (const TZ of ["Pacific/Kiritimati", "America/St_Johns"]) {
        const there = decode(run(binaries.deno, ["eval", script], { env: { TZ } }));
        assert.equal(there.trim(), here.etag + await collect(here.stream()));
      }
    }));
});

it("writes the same reproducible archive as Deno", async () => {
  const script = `import { write } from "./mod.ts";
    import { noise, prose } from "./tests/support/data.ts";
    const entries = [{ name: "a", data: prose(600_000) }, { name: "b", data: noise(300_000) }];
    await write(entries, { reproducible: true }).pipeTo(Deno.stdout.writable);`;
  const entries = [{ name: "a", data: prose(600_000) }, { name: "b", data: noise(300_000) }];
  assertBytes(await zip(entries, { reproducible: true }), run(binaries.deno, ["eval", script]));
});

// Node has no server of its own for a `Response`, and the Worker example's tests cover workerd.
describe(
  "on the runtime's own server",
  deno || bun ? needs("curl", "unzip") : { skip: "Deno and Bun only" },
  () => {
    async function serving(fetch, body) {
      const options = { hostname: "127.0.0.1", port: 0 };
      const server = deno
        ? Deno.serve({ ...options, onListen() {} }, fetch)
        : globalThis.Bun.serve({ ...options, fetch });
      try {
        await body(`http://127.0.0.1:${server.port ?? server.addr.port}/`);
      } finally {
        await (deno ? server.shutdown() : server.stop(true));
      }
    }

    it("a download has a length, and resumes", () => {
      const entries = [ranged("a", noise(1_000_000)), summed("b", noise(1_000_000, 2))];
      return serving((request) => zipResponse(plan(entries), { request }), async (url) => {
        const { headers, body } = await curl(url);
        // Bun.serve sends every stream in chunks, and drops its length.
        if (!bun) assert.equal(headers["content-length"], `${body.length}`);
        assert.equal((await curl(url, "-I")).headers["content-length"], `${body.length}`);
        assertBytes(await cutAndResume(url, 1_500_000), body);
      });
    });

    it("a client that disconnects cancels the source", () => {
      const log = {};
      const stream = () => stalled(noise(200_000), log);
      return serving(
        (request) => zipResponse(plan([{ name: "a", size: 1e9, stream }]), { request }),
        async (url) => {
          await cutAfter(url, 1000);
          assert.ok(await until(() => log.cancelled));
        },
      );
    });

    it("a deflated entry arrives gzipped once", async () => {
      const [entry] = await open(await zip([{ name: "a.html", data: prose(100_000) }]));
      await serving((request) => entryResponse(entry, { request, gzip: true }), async (url) => {
        const { exit, headers, body } = await curl(url, "--compressed");
        assert.deepEqual([exit, headers["content-encoding"]], [0, "gzip"]);
        assertBytes(body, prose(100_000));
      });
    });
  },
);
