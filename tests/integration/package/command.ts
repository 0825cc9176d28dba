// JSR's npm package has no `bin`. These tests run the command as docs/installing.md says.
import assert from "node:assert/strict";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, describe, it } from "node:test";
import { assertFailure, commandIn } from "../../support/cli.ts";
import { binaries } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import { bundleIn, fromJsr, inFolder, withOnPath, writeLargeFile } from "./apps.ts";

const DOCS = readFileSync("docs/installing.md", "utf8");
const documented = (program) => DOCS.match(new RegExp(`^(${program} \\S+) create `, "m"))[1].split(" ");

describe("the command of JSR's npm package", needs("npm", "unzip"), () => {
  let app;
  before(() => {
    app = fromJsr();
    writeLargeFile(join(app, "large.txt"));
  });

  for (const [runtime, program] of [["node20", "node"], ["node24", "node"], ["bun", "bun"]]) {
    it(`creates an archive on several cores, and gives each exit status, on ${runtime}`, async () => {
      const { ok, fails } = commandIn(app, documented(program));
      const env = withOnPath(runtime);
      await ok(["create", `${runtime}.zip`, "large.txt"], { env });
      assert.match(inFolder(app, ["unzip", "-t", `${runtime}.zip`]), /large\.txt +OK/);
      await fails(["list", "large.txt"], /ZIP/, { env });
      await fails(["unpack"], /no command/, { env, status: 2 });
    });
  }

  it("runs as a script of package.json", async () => {
    const scripts = JSON.parse(DOCS.match(/^\{\s+"scripts":.*?^\}/ms)[0]);
    const manifest = JSON.parse(readFileSync(join(app, "package.json"), "utf8"));
    writeFileSync(join(app, "package.json"), JSON.stringify({ ...manifest, ...scripts }));
    const { any } = commandIn(app, DOCS.match(/^(npm run .* --) /m)[1].split(" "));
    assertFailure(
      await any(["list", "--level", "1", "a.zip"], { env: withOnPath("node20") }),
      /no option --level/,
      2,
    );
  });

  it("starts on Node 20 through a link, as pnpm installs it, and with no extension", () => {
    symlinkSync("node_modules/@zipgo/zip", join(app, "linked"));
    for (const path of ["linked/cli.js", "linked/cli"]) {
      assert.match(inFolder(app, [binaries.node20, path, "--help"]), /^zipgo: create/);
    }
  });

  it("does not start on Node 20 in a program that imports it, bundled or not", async () => {
    const program = 'import { main } from "@zipgo/zip/cli"; console.log(typeof main);';
    for (const text of [program, await bundleIn(app, program, { platform: "node" })]) {
      writeFileSync(join(app, "cli.js"), text);
      assert.equal(inFolder(app, [binaries.node20, "cli.js", "--help"]), "function\n");
    }
  });
});
