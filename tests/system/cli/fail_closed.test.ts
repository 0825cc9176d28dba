// The command writes no plaintext by mistake, loses no entry, and prints no secret.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { open } from "../../../mod.ts";
import { texts, zip } from "../../support/archives.ts";
import { commandIn } from "../../support/cli.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes } from "../../support/data.ts";
import { inTemp, needs } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";

const withPassword = (ZIPGO_PASSWORD) => ({ env: { ZIPGO_PASSWORD } });
const locked = () => zip([{ name: "a", data: "old" }], { password: "right" });

/** `body` gets the command, and a way to read a.zip. */
const within = (tree, body) =>
  inTemp((cwd) => {
    plant(cwd, tree);
    return body(commandIn(cwd), () => readFileSync(join(cwd, "a.zip")), cwd);
  });

describe("zipgo and passwords", () => {
  it("takes an empty variable for a mistake", () =>
    within({ a: "A" }, async ({ fails, ok }, _archive, cwd) => {
      for (const args of [["create"], ["add"], ["create", "--reproducible"]]) {
        await fails([...args, "a.zip", "a"], /ZIPGO_PASSWORD is empty/, withPassword(""));
      }
      assert.equal(existsSync(join(cwd, "a.zip")), false);
      await ok(["create", "a.zip", "a", "--no-encrypt"], withPassword(""));
    }));

  it("adds to an encrypted archive only with its password, or on purpose", async () => {
    const before = await locked();
    await within({ "a.zip": before, a: "new", b: "B" }, async ({ fails, ok }, archive) => {
      await fails(["add", "a.zip", "a"], /it is encrypted.*ZIPGO_PASSWORD/);
      await fails(["add", "a.zip", "a"], /the password is wrong/, withPassword("rihgt"));
      assertBytes(archive(), before);
      await ok(["add", "a.zip", "a"], withPassword("right"));
      await ok(["add", "a.zip", "b", "--no-encrypt"], withPassword("right"));
      assert.deepEqual(await texts(archive(), { password: "right" }), [["a", "new"], ["b", "B"]]);
      assert.deepEqual((await open(archive())).entries.map(({ encrypted }) => encrypted), [true, false]);
    });
  });

  it("asks for the password of the archive", needs("bash", "python3"), async () => {
    await within({ "a.zip": await locked(), b: "B" }, async ({ onTerminal }, archive) => {
      const { status } = await onTerminal('"$@" add a.zip b', [["Password: ", "right\n"]]);
      assert.equal(status, 0);
      assert.equal((await open(archive())).get("b").encrypted, true);
      assert.deepEqual(await texts(archive(), { password: "right" }), [["a", "old"], ["b", "B"]]);
    });
  });
});

describe("zipgo and names", () => {
  it("adds no file where a folder is, nor the reverse", () =>
    within({ "a.zip": craft([{ name: "a" }, { name: "d/b" }]), "a/b": "", d: "" }, async ({ fails }) => {
      await fails(["add", "a.zip", "a/b"], /"a" is a file in the archive, so it cannot be a folder too\n/);
      await fails(["add", "a.zip", "d"], /has a folder of that name\n/);
    }));

  it("finds an entry however its path is spelt", async () => {
    for (const name of ["./w/a", "/w/a", "w\\a"]) {
      const input = craft([{ name, data: "A" }, { name: "b" }]);
      await within({ "a.zip": input }, async ({ ok }, archive) => {
        assert.equal((await ok(["cat", "a.zip", "w/a"])).stdout, "A");
        assert.equal((await ok(["cat", "-", "w/a"], { input })).stdout, "A");
        await ok(["remove", "a.zip", "w/a"]);
        assert.deepEqual(await texts(archive()), [["b", ""]]);
      });
    }
  });

  it("prints no query or userinfo of a URL", () =>
    within({ a: "" }, async ({ any }) => {
      const url = "http://u:SECRET@127.0.0.1:1/a.zip?sig=SECRET";
      const calls = [[url], ["add", url, "a"], ["create", url, "a"], ["create", "a.zip", url]];
      for (const args of [...calls, ["list", "http://[/a?sig=SECRET"]]) {
        const { status, stderr } = await any(args);
        assert.notEqual(status, 0);
        assert.match(stderr, /^zipgo: (?!.*SECRET).+\n$/);
      }
    }));
});
