// What the command asks of Deno. Deno prompts only on a terminal, and fails elsewhere, so both are tried.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { open } from "../../mod.ts";
import { zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { honest } from "../support/http_mock.ts";
import { withServer } from "../support/http_server.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs } from "../support/tools.ts";
import { plant } from "../support/trees.ts";

const TREE = { "d/a.txt": "A", "d/link": { link: "a.txt" } };
const PASSWORD = { env: { ZIPGO_PASSWORD: "pw" } };
const onTerminals = needs("python3", "bash");

/** Runs `body` in a new folder, with a command that may read, write, and do what `flags` allow. */
function within(flags, body, tree = TREE) {
  const args = DENO_ARGS.flatMap((arg) => arg === "-A" ? ["--allow-read", "--allow-write", ...flags] : arg);
  return inTemp((cwd) => body(commandIn(plant(cwd, tree), [binaries.deno, ...args, CLI]), cwd));
}

const fileIn = async (bytes) => (await open(bytes)).get("d/a.txt");

describe("zipgo, with only --allow-read and --allow-write", () => {
  it(
    "runs every command on a terminal with no prompt, also on several cores",
    onTerminals,
    () =>
      within([], async ({ onTerminal }, cwd) => {
        const lines = [
          "create a.zip d large --no-encrypt",
          "list a.zip",
          "test a.zip",
          "cat a.zip d/a.txt > a.txt",
          "extract a.zip -d out",
          "extract - -d out --overwrite < a.zip",
        ];
        // A prompt would wait until the process is killed.
        const { status, stdout } = await onTerminal(lines.map((line) => `"$@" ${line}`).join(" && "));
        assert.doesNotMatch(stdout, /Deno requests/);
        assert.equal(status, 0, stdout);
        assert.equal(readFileSync(join(cwd, "out/d/link"), "utf8"), "A");
      }, { ...TREE, large: "a".repeat(16 << 20) }),
  );

  it("reads a URL with --allow-net as well", async () => {
    const bytes = await zip([{ name: "a", data: "A" }]);
    await withServer(
      ({ range }) => honest(bytes, range),
      ({ url }) =>
        within(["--allow-net=127.0.0.1"], async ({ ok }) => {
          assert.equal((await ok(["cat", `${url}/a.zip`, "a"])).stdout, "A");
        }),
    );
  });

  it("packs nothing while it cannot tell whether ZIPGO_PASSWORD is set", () =>
    within([], async ({ fails }, cwd) => {
      for (const args of [["create"], ["create", "-q"], ["add"], ["create", "--reproducible"]]) {
        await fails([...args, "a.zip", "d"], /--allow-env=ZIPGO_PASSWORD, or --deny-env/, PASSWORD);
      }
      assert.deepEqual(readdirSync(cwd), ["d"]);
    }));

  it("nor, for --reproducible, whether SOURCE_DATE_EPOCH is", () =>
    within(["--allow-env=ZIPGO_PASSWORD"], async ({ fails }) => {
      await fails(["create", "-", "d", "--reproducible"], /--allow-env=SOURCE_DATE_EPOCH, or --deny-env/);
    }));

  it("names the permission when it needs a password and has no terminal", async () => {
    const secret = await zip([{ name: "a", data: "A" }], { password: "pw" });
    await within([], async ({ fails }) => {
      await fails(
        ["create", "a.zip", "d", "--encrypt"],
        /Cannot encrypt.*--allow-env=ZIPGO_PASSWORD/,
        PASSWORD,
      );
      await fails(["cat", "-", "a"], /--allow-env=ZIPGO_PASSWORD/, { ...PASSWORD, input: secret });
    });
  });
});

describe("zipgo, when Deno is told about the environment", () => {
  it("takes --deny-env to mean that there is no password", () =>
    within(["--deny-env"], async ({ ok }) => {
      assert.equal(await (await fileIn((await ok(["create", "-", "d"])).bytes)).text(), "A");
    }));

  it(
    "uses each variable that it may read",
    onTerminals,
    () =>
      within(["--allow-env=ZIPGO_PASSWORD,SOURCE_DATE_EPOCH,TERM"], async ({ ok, onTerminal }) => {
        assert.ok((await fileIn((await ok(["create", "-", "d"], PASSWORD)).bytes)).encrypted);
        const { bytes } = await ok(["create", "-", "d", "--reproducible"], {
          env: { SOURCE_DATE_EPOCH: "1000000000" },
        });
        assert.equal((await fileIn(bytes)).lastModified, 1e12);
        assert.match((await onTerminal('"$@" create a.zip d')).stdout, /%/);
        assert.match((await onTerminal('TERM=dumb "$@" create b.zip d')).stdout, /^Packed [^%]*$/);
      }),
  );
});
