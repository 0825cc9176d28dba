// On the Deno that Deno Deploy names: the serving tests, and examples/deno_deploy with nginx as its origin.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { globSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { after, before, describe, it } from "node:test";
import { gzipSync } from "node:zlib";
import { open } from "../../mod.ts";
import { curl, cutAndResume } from "../support/curl.ts";
import { assertBytes, encode, noise, prose } from "../support/data.ts";
import { startNginx } from "../support/nginx.ts";
import { binaries } from "../support/runtimes.ts";
import { bundle } from "../support/runtimes_bundle.ts";
import { needs, run } from "../support/tools.ts";

const VERSION = "2.5.0";
// Outside the repository, so that this Deno touches neither the lock file nor node_modules.
const deployDeno = () =>
  String(run("npx", ["-y", `deno@${VERSION}`, "eval", "console.log(Deno.execPath())"], {
    cwd: tmpdir(),
    timeout: 240_000,
  })).trim();

// Its own node:test runs a suite's tests all at once, so they get the runner that workerd gets.
describe(`the serving tests on Deno ${VERSION}`, needs("npx", "curl", "unzip", "7z"), () => {
  let deno;
  before(() => {
    deno = deployDeno();
  });

  for (const file of globSync("tests/{portable,system}/serving/*.test.ts")) {
    it(file, async () => {
      const contents = `
        import { runFile } from "node:test";
        import { binaries } from "./tests/support/runtimes.ts";
        binaries.deno = ${JSON.stringify(binaries.deno)};
        const outcome = await runFile("${file}", () => import("./${file}"), 60_000);
        console.log(JSON.stringify({ version: Deno.version.deno, ...outcome }));`;
      const alias = { "node:test": resolve("tools/suite/web_test.js") };
      const input = await bundle({ contents }, { alias, external: ["node:*"], keepNames: true });
      const output = run(deno, ["run", "-A", "--no-config", "--no-npm", "-"], { input, timeout: 240_000 });
      const { version, passed, failed, log } = JSON.parse(output);
      assert.deepEqual([version, failed, passed > 0], [VERSION, 0, true], log);
    });
  }
});

const FILES = { "a.bin": noise(2_000_000), "d/é #?%.txt": prose(100_000), "empty": noise(0) };
const LOCATIONS = `gzip on; gzip_types *;
  location = /public/moved { return 302 /private; }
  location = /public/unsized { ssi on; ssi_types *; }
  location = /public/stored.txt { gzip off; add_header Content-Encoding gzip; }
  location = /public/whole { max_ranges 0; }`;

const MAIN = "examples/deno_deploy/main.ts";
const NEEDS = needs("npx", "nginx", "curl", "unzip");

describe(
  "the Deno Deploy example, on the current Deno",
  NEEDS,
  () => testExample((flags, env) => spawn(binaries.deno, ["run", ...flags, MAIN], { env })),
);

describe(`the Deno Deploy example, on Deno ${VERSION}`, NEEDS, () =>
  testExample(async (flags, env, cwd) => {
    writeFileSync(join(cwd, "main.js"), await bundle(MAIN));
    return spawn(deployDeno(), ["run", "--no-config", ...flags, "main.js"], { env, cwd });
  }));

/** `start(flags, env, folder)` gives the example's process. */
function testExample(start) {
  let folder, nginx, child, closed, base, said = "";
  const urlOf = (...names) => `${base}?${new URLSearchParams(names.map((name) => ["file", name]))}`;

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "zipgo-"));
    mkdirSync(join(folder, "public/d"), { recursive: true });
    const more = {
      "../private": "secret",
      "unsized": "text",
      "whole": FILES["a.bin"],
      "stored.txt": gzipSync("text"),
    };
    for (const [name, data] of Object.entries({ ...FILES, ...more })) {
      writeFileSync(join(folder, "public", name), data);
    }
    nginx = await startNginx(folder, LOCATIONS);
    const flags = ["--allow-net=127.0.0.1", "--allow-env=ORIGIN"];
    const env = {
      ...process.env,
      ORIGIN: `${nginx.url}/public`,
      DENO_SERVE_ADDRESS: "tcp:127.0.0.1:0",
      NO_COLOR: "1",
      NO_PROXY: "127.0.0.1",
    };
    child = await start(flags, env, folder);
    closed = once(child, "close");
    base = await new Promise((resolve, reject) => {
      child.stderr.on("data", (chunk) => {
        said += chunk;
        const url = /Listening on (\S+)\s/.exec(said)?.[1];
        if (url) resolve(url);
      });
      closed.then(() => reject(new Error(`deno run ended: ${said}`)));
    });
  });
  after(async () => {
    child?.kill();
    await Promise.all([closed, nginx?.close()]);
    rmSync(folder, { recursive: true, force: true });
  });

  it("zips the files, with a length, and resumes with curl -C -", async () => {
    const url = urlOf(...Object.keys(FILES));
    const { headers, body } = await curl(url, "--compressed");
    assert.equal(headers["content-length"], `${body.length}`);
    assert.match(headers.etag, /^"/);
    const archive = await open(body);
    for (const name in FILES) assertBytes(await archive.get(name).bytes(), FILES[name]);
    assertBytes(await cutAndResume(url, 1_000_000), body);
  });

  it("asks the origin only for the range that it needs", async () => {
    await nginx.requests();
    assertBytes((await curl(urlOf("a.bin"), "-r", "1044-1053")).body, FILES["a.bin"].subarray(1000, 1010));
    assert.deepEqual((await nginx.requests()).map(({ range }) => range), ["-", "bytes=1000-1009"]);
  });

  it("sends no byte from an origin that ignores the range", async () => {
    for (const range of ["1044-1053", "1044-1999999"]) {
      const { exit, body } = await curl(urlOf("whole"), "-r", range);
      assert.deepEqual([exit !== 0, body.length], [true, 0]);
    }
  });

  it("streams with no length if the origin gives none", async () => {
    const { headers, body } = await curl(urlOf("unsized"));
    assert.equal(headers["accept-ranges"], undefined);
    assertBytes(await (await open(body)).get("unsized").bytes(), encode("text"));
  });

  it("decodes a file that is stored with a Content-Encoding", async () => {
    const { body } = await curl(urlOf("stored.txt"));
    assert.equal(await (await open(body)).get("stored.txt").text(), "text");
  });

  it("prints no warning", async () => {
    await curl(urlOf("a.bin"));
    // The server has printed all that it has to say of one request by the time that it answers the next.
    await curl(urlOf("empty"));
    assert.doesNotMatch(said, /warning|request\.signal/i);
  });

  it("stays inside its origin's folder", async () => {
    const statuses = {
      "../private": 400,
      "..\\private": 400,
      "%2e%2e/private": 404,
      "/private": 404,
      "moved": 502,
      "": 400,
    };
    for (const name in statuses) assert.equal((await curl(urlOf(name))).status, statuses[name], name);
    assert.equal((await curl(urlOf())).status, 400);
  });
}
