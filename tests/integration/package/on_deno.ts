// Deno gets the source by a `jsr:` specifier, here from a registry on loopback.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { commandIn } from "../../support/cli.ts";
import { binaries } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import { inFolder, newFolder, writeLargeFile } from "./apps.ts";
import { startRegistry } from "./jsr_registry.ts";
import { MAIN, output, program } from "./pool_program.ts";

describe("the package on Deno, by a jsr: specifier", () => {
  let registry, folder, env;
  before(async () => {
    registry = await startRegistry();
    folder = newFolder();
    env = { JSR_URL: registry.url, DENO_DIR: newFolder(), DENO_NO_UPDATE_CHECK: "1" };
  });
  after(() => registry.close());

  // `deno compile` takes the same modules as the cache.
  it("has the pool's worker in the cache after a run that used no pool, and needs no permission", async () => {
    const imports = program("jsr:@zipgo/zip/writer", "jsr:@zipgo/zip/parallel");
    writeFileSync(join(folder, "main.js"), `${imports} if (Deno.args.length) { ${MAIN} }`);
    assert.equal(await output("deno", ["run", "main.js"], folder, env), "");
    assert.equal(await output("deno", ["run", "--cached-only", "main.js", "pool"], folder, env), "true 2");
  });

  it("runs the command as docs/installing.md says", needs("unzip"), async () => {
    const [, line] = readFileSync("docs/installing.md", "utf8").match(/^deno (run .*\/cli) create /m);
    const { ok } = commandIn(folder, [binaries.deno, "--quiet", ...line.split(" ")]);
    writeLargeFile(join(folder, "large.txt"));
    await ok(["create", "-q", "a.zip", "large.txt"], { env });
    assert.match(inFolder(folder, ["unzip", "-t", "a.zip"]), /large\.txt +OK/);
  });
});
