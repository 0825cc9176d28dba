// The commands and their flags, on Deno. tests/system/cli/cli.test.ts has what differs between runtimes.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { open } from "../../mod.ts";
import { zip } from "../support/archives.ts";
import { assertFailure, CLI, commandIn, DENO_ARGS, start } from "../support/cli.ts";
import { craft, crcOf } from "../support/craft.ts";
import { assertBytes, encode, join as joined, noise, prose } from "../support/data.ts";
import { honest } from "../support/http_mock.ts";
import { withServer } from "../support/http_server.ts";
import { LEGACY_NAMES, legacyNamed } from "../support/legacy_names.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { eventually, modeOf, onLinux, plant, treeOf } from "../support/trees.ts";

const COMMAND = [binaries.deno, ...DENO_ARGS, CLI];
const within = (tree, body) => inTemp((cwd) => body(commandIn(plant(cwd, tree), COMMAND), cwd));
const entriesOf = async (bytes) => (await open(bytes)).entries;
const namesOf = async (bytes) => (await entriesOf(bytes)).map((entry) => entry.name);
const read = (...path) => fs.readFileSync(join(...path));
const SAMPLE = await zip([
  { name: "a.txt", data: "A", lastModified: 1e12, mode: 0o640, comment: "note" },
  { name: "d/b.txt", data: "B" },
  { name: "d/c.md", data: "C" },
]);

describe("zipgo", () => {
  it("has help, and exits with 2 for wrong arguments", () =>
    within({}, async ({ ok, fails }) => {
      assert.match((await ok(["extract", "--help"])).stdout, /Usage:.*Examples:/s);
      await fails(["unpack"], /no command "unpack"/, { status: 2 });
    }));

  it("prints the version of deno.json, with no command and no permission", () =>
    inTemp(async (cwd) => {
      const { version } = JSON.parse(read(CLI, "../deno.json"));
      const { ok } = commandIn(cwd, COMMAND.filter((arg) => arg !== "-A"));
      assert.equal((await ok(["--version"])).stdout, `zipgo ${version}\n`);
    }));

  it("says in one line why it cannot read an archive", () =>
    within({ "page.zip": "<html>" }, async ({ fails }) => {
      await fails(["list", "page.zip"], /looks like HTML/);
      await fails(["list", "gone\n.zip"], /"gone\\n.zip": no such file/i);
    }));

  it(
    "reports a full standard output",
    { ...onLinux, ...needs("bash") },
    () =>
      within({ a: "a" }, async ({ shell }) => {
        assertFailure(await shell('"$@" create - a > /dev/full'), /standard output: no space left/i);
      }),
  );
});

describe("zipgo create", () => {
  it("names entries after their paths, once each, and leaves out what is excluded", () =>
    within(
      { "w/d/a": "", "w/d/a.map": "", "w/d/skip/b": "", "w/l": { link: "d" }, "up": "" },
      async ({ ok }, cwd) => {
        const args = ["create", "-", "./d/", "d/a", "../up", "l", "-x", "*.map", "-x", "skip"];
        assert.deepEqual(await namesOf((await ok(args, { cwd: join(cwd, "w") })).bytes), [
          "d/",
          "d/a",
          "up",
          "l",
        ]);
      },
    ));

  it("refuses two files for one name", () =>
    within(
      { "w/a": "", "a": "" },
      ({ fails }, cwd) => fails(["create", "-", "a", "../a"], /both/, { cwd: join(cwd, "w") }),
    ));

  it("never includes its own output", needs("bash"), () =>
    within({ a: "a" }, async ({ shell }, cwd) => {
      for (
        const script of ['"$@" create out.zip .', '"$@" create -o out.zip .', '"$@" create - . > out.zip']
      ) {
        assert.equal((await shell(script)).status, 0);
        assert.deepEqual(await namesOf(read(cwd, "out.zip")), ["a"]);
      }
    }));

  it("replaces an archive only with a whole one", () =>
    within({ "old.jar": SAMPLE, "a": "a", "b": "b", "bad/..\\c": "" }, async ({ ok, fails }, cwd) => {
      fs.chmodSync(join(cwd, "old.jar"), 0o600);
      const before = treeOf(cwd);
      await fails(["create", "-o", "old.jar", "a", "gone"], /gone": no such file/i);
      await fails(["create", "-o", "old.jar", "a", "bad"], /"\.\." part/);
      assert.deepEqual(treeOf(cwd), before);
      await ok(["create", "-o", "old.jar", "a"]);
      await ok(["create", "a", "b", "--overwrite"]);
      assert.deepEqual([await namesOf(read(cwd, "old.jar")), await namesOf(read(cwd, "a"))], [["a"], ["b"]]);
      assert.equal(modeOf(join(cwd, "old.jar")), 0o600);
    }));

  it("never replaces a file by an archive of nothing", () =>
    within({ "d/a.zip": SAMPLE, "b": "" }, async ({ fails }, cwd) => {
      await fails(["create", "-o", "d/a.zip", "d/a.zip"], /nothing to pack/);
      await fails(["create", "d/a.zip", "b", "-x", "b", "--overwrite"], /nothing to pack/);
      assertBytes(read(cwd, "d/a.zip"), SAMPLE);
    }));

  it(
    "refuses an exclusion that the shell has expanded",
    needs("bash"),
    () =>
      within(
        { "a.key": "", "b.key": "", "src/c.key": "", "src/d": "", "src/lib/e": "", "lib/f": "" },
        async ({ ok, shell }, cwd) => {
          for (const args of [". -x *.key", "-x *.key src", "src --exclude src/*", ". -x */"]) {
            assertFailure(await shell(`"$@" create o.zip ${args}`), /follows .* quote a pattern/, 2);
          }
          assert.ok(!fs.existsSync(join(cwd, "o.zip")));
          const names = async (line) => namesOf((await ok(["create", "-", ...line.split(" ")])).bytes);
          assert.deepEqual(await names("src -x *.key -x lib"), ["src/", "src/d"]);
          assert.deepEqual(await names("-x lib -- src"), ["src/", "src/c.key", "src/d"]);
          assert.deepEqual(await names("a.key -x a.key -- b.key"), ["b.key"]);
        },
      ),
  );

  it(
    "excludes what zip does",
    needs("zip"),
    () =>
      within(
        { "w/.git/a": "", "w/p/q/.git/config": "", "w/p/b": "", "src/lib/c": "", "src/d": "" },
        async ({ ok }, root) => {
          const cwd = join(root, "w");
          for (const args of [[".", "-x", "*/.git/*"], ["../src", "-x", "../src/lib/*"]]) {
            const theirs = (await namesOf(run("zip", ["-qr", "-", ...args], { cwd }))).map((name) =>
              name.replace("../", "")
            );
            const ours = await namesOf((await ok(["create", "-", ...args], { cwd })).bytes);
            const files = (names) =>
              names.filter((name) => !name.endsWith("/") || name.includes(".git")).sort();
            assert.deepEqual(files(ours), files(theirs));
          }
          const { bytes } = await ok(["create", "-", "../src", "-x", "../src/lib"], { cwd });
          assert.deepEqual(await namesOf(bytes), ["src/", "src/d"]);
        },
      ),
  );

  it("warns of an exclusion that matched nothing", () =>
    within({ "a.zip": SAMPLE }, async ({ any }) => {
      for (const line of ["create - a.zip", "extract a.zip -d one", "extract - -d two"]) {
        const { status, stderr } = await any([...line.split(" "), "-x", "*.kye"], { input: SAMPLE });
        assert.deepEqual([status, stderr], [0, 'zipgo: warning: -x "*.kye" matched nothing\n']);
      }
    }));

  it("keeps the old archive when it is stopped", () =>
    within({ "out/a.zip": "old", sparse: "" }, async (_, cwd) => {
      fs.truncateSync(join(cwd, "sparse"), 2 ** 36);
      const { child, done } = start([...COMMAND, "create", "-o", "out/a.zip", "sparse"], { cwd });
      await eventually(() => fs.readdirSync(join(cwd, "out")).length === 3);
      child.kill("SIGTERM");
      assert.equal((await done).signal, "SIGTERM");
      assert.deepEqual(treeOf(join(cwd, "out")), { "a.zip": "old" });
    }));

  it("takes --store and --level", () =>
    within({ a: prose(200_000) }, async ({ ok }) => {
      const sizeWith = async (flag) =>
        (await entriesOf((await ok(["create", "-", "a", flag])).bytes))[0].compressedSize;
      assert.equal(await sizeWith("--store"), 200_000);
      assert.ok(await sizeWith("--level=9") < await sizeWith("--level=1"));
    }));

  it("makes the same bytes with --reproducible, whatever the times, umask and zone", () =>
    within({ "d/a": "text" }, async ({ ok }, cwd) => {
      const make = async (env) => (await ok(["create", "-", "d", "--reproducible"], { env })).bytes;
      const first = await make({ TZ: "UTC" });
      fs.utimesSync(join(cwd, "d/a"), 1e9, 1e9);
      fs.chmodSync(join(cwd, "d/a"), 0o664);
      assertBytes(await make({ TZ: "Asia/Tokyo" }), first);
      fs.chmodSync(join(cwd, "d/a"), 0o700);
      const [, entry] = await entriesOf(await make({ SOURCE_DATE_EPOCH: "1700000000" }));
      assert.deepEqual([entry.lastModified, entry.mode], [1.7e12, 0o755]);
    }));

  it(
    "takes the password from the environment",
    needs("7z"),
    () =>
      within({ a: "text" }, async ({ ok, fails }, cwd) => {
        const env = { ZIPGO_PASSWORD: "sesame" };
        await fails(["create", "a.zip", "a", "--encrypt"], /set ZIPGO_PASSWORD/);
        await ok(["create", "a.zip", "a", "--encrypt"], { env });
        assert.equal(String(run("7z", ["x", "-so", "-psesame", "a.zip"], { cwd })), "text");
        assert.equal((await ok(["cat", "a.zip", "a"], { env })).stdout, "text");
        await fails(["test", "a.zip"], /set ZIPGO_PASSWORD/);
        await fails(["test", "a.zip"], /password/, { env: { ZIPGO_PASSWORD: "wrong" } });
      }),
  );
});

describe("zipgo list", () => {
  it("prints a table or JSON, the same from a file and a pipe", () =>
    within({ "a.zip": SAMPLE }, async ({ ok }) => {
      const { stdout } = await ok(["list", "a.zip"], { env: { TZ: "UTC" } });
      assert.match(stdout, /\n-rw-r----- +1 +1 +store +2001-09-09 01:46 +a\.txt\n.*\n3 entries, 3 B/s);
      const { stdout: json } = await ok(["list", "a.zip", "--json"]);
      assert.equal((await ok(["list", "-", "--json"], { input: SAMPLE })).stdout, json);
      assert.deepEqual(JSON.parse(json)[0], {
        name: "a.txt",
        size: 1,
        compressedSize: 1,
        compressionMethod: 0,
        crc32: crcOf(encode("A")),
        lastModified: 1e12,
        mode: 0o640,
        directory: false,
        symlink: false,
        encrypted: false,
        comment: "note",
      });
    }));

  it("escapes control characters", () => {
    const name = "a\x1b[2J\n\x9b\u202e";
    return within({ "a.zip": craft([{ name }]) }, async ({ ok }) => {
      assert.ok((await ok(["list", "a.zip"])).stdout.includes("a\\u001b[2J\\u000a\\u009b\\u202e\n"));
      const { stdout } = await ok(["list", "a.zip", "--json"]);
      assert.match(stdout, /^[\n -~]+$/);
      assert.equal(JSON.parse(stdout)[0].name, name);
    });
  });

  it("says that it has guessed the code page, and which flag sets it", () =>
    within({ "a.zip": legacyNamed(LEGACY_NAMES.ibm866) }, async ({ any, ok }) => {
      const { stdout, stderr } = await any(["list", "a.zip"]);
      assert.match(stdout, / ПИСЬМО\.TXT\n/);
      assert.match(stderr, /^zipgo: warning: .* as ibm866, which is a guess; --encoding sets it\n$/);
      assert.equal((await ok(["list", "a.zip", "--encoding", "cp866"])).stdout, stdout);
    }));

  it(
    "opens what `zip` locked with a password in a DOS page, and what `7z -si` left nameless",
    needs("zip", "7z"),
    () =>
      within({ a: "A" }, async ({ shell }) => {
        const locked = `zip -q -P $'\\xaf\\xa0\\xe0' p.zip a && ZIPGO_PASSWORD=пар "$@" cat p.zip a`;
        const nameless = `7z a -si -tzip n.zip <a >/dev/null && "$@" extract -q n.zip && cat unnamed`;
        const { status, stdout, stderr } = await shell(`${locked} && ${nameless}`);
        assert.deepEqual([status, stdout, stderr], [0, "AA", ""]);
      }),
  );

  it("takes --encoding and --concatenated", () => {
    const input = joined([craft([{ name: Uint8Array.of(0x93, 0xfa, 0x96, 0x7b) }]), craft([{ name: "b" }])]);
    return within({}, async ({ ok, fails }) => {
      await fails(["list", "-", "-q"], /--concatenated reads both/, { input });
      const { stdout } = await ok(["list", "-", "--concatenated", "--encoding", "shift_jis"], { input });
      assert.match(stdout, / 日本\n.* b\n/);
    });
  });
});

describe("zipgo extract, cat and test", () => {
  it("extracts what matches, and fails on a pattern that matches nothing", () =>
    within({ "a.zip": SAMPLE }, async ({ ok, fails }, cwd) => {
      await ok(["extract", "a.zip", "*.txt", "-d", "one"]);
      await ok(["extract", "-", "d", "-x", "*.txt", "-d", "two"], { input: SAMPLE });
      await fails(["extract", "a.zip", "a.txt", "*.png", "-d", "three"], /"\*\.png": no entry matches/);
      fs.rmSync(join(cwd, "a.zip"));
      assert.deepEqual(treeOf(cwd), { "one/a.txt": "A", "one/d/b.txt": "B", "two/d/c.md": "C" });
    }));

  it("makes a link to the outside only with --unsafe-links", () =>
    within({}, async ({ ok, fails }, cwd) => {
      const input = await zip([{ name: "l", linkTarget: "../x" }]);
      await fails(["extract", "-", "-d", "out"], /--unsafe-links allows/, { input });
      await ok(["extract", "-", "-d", "out", "--unsafe-links"], { input });
      assert.deepEqual(treeOf(cwd), { "out/l": { link: "../x" } });
    }));

  it("salvages a cut archive, with a warning", () =>
    within(
      { "cut.zip": craft([{ name: "a", data: "A" }, { name: "b", data: noise(999) }]).subarray(0, 500) },
      async ({ any, fails }, cwd) => {
        await fails(["extract", "cut.zip", "-d", "out"], /--salvage reads/);
        const { status, stderr } = await any(["extract", "cut.zip", "-d", "out", "--salvage"]);
        assert.match(stderr, /^zipgo: warning: /);
        assert.deepEqual([status, treeOf(join(cwd, "out"))], [3, { a: "A" }]);
      },
    ));

  it("refuses an exclusion that the shell has expanded", () =>
    within({ "a.zip": SAMPLE }, async ({ ok, fails }, cwd) => {
      await fails(["extract", "a.zip", "-x", "a.key", "b.key"], /"b.key" follows -x "a.key"/, {
        status: 2,
      });
      await ok(["extract", "-x", "d/c.md", "-x", "b.txt", "--", "a.zip", "d"]);
      assert.deepEqual(Object.keys(treeOf(cwd)), ["a.zip"]);
    }));

  it("salvages what follows a bad entry", () =>
    within(
      { "a.zip": craft([{ name: "a", data: "A", crc: 1 }, { name: "b", data: "B" }]) },
      async ({ any }, cwd) => {
        const { status, stderr } = await any(["extract", "a.zip", "-d", "out", "--salvage"]);
        assert.match(stderr, /^zipgo: warning: Cannot read "a": CRC.*\n$/);
        assert.deepEqual([status, treeOf(join(cwd, "out"))], [3, { b: "B" }]);
      },
    ));

  it("prints one entry", () =>
    within({ "a.zip": SAMPLE }, async ({ ok, fails }) => {
      assert.equal((await ok(["cat", "-", "d/b.txt"], { input: SAMPLE })).stdout, "B");
      await fails(["cat", "a.zip", "b.txt"], /no such entry/);
    }));

  it("names every bad entry, once", () => {
    const input = craft([{ name: "a", data: "A", crc: 1 }, { name: "b" }, { name: "c", data: "C", crc: 1 }]);
    return within({ "bad.zip": input, "good.zip": SAMPLE }, async ({ any, ok }) => {
      assert.equal((await ok(["test", "good.zip"])).stdout, "OK: 3 entries, 3 B\n");
      for (const archive of ["bad.zip", "-"]) {
        const { status, stdout, stderr } = await any(["test", archive], { input });
        assert.match(stderr, /^zipgo: Cannot read "a": CRC.*\nzipgo: Cannot read "c": CRC.*\n$/);
        assert.deepEqual([status, stdout], [1, ""]);
      }
    });
  });

  it("reads a URL by ranges, or forward if the server has none", () =>
    within({}, async ({ ok }) => {
      const bytes = await zip([{ name: "a", data: "A" }, { name: "big", data: noise(8_000_000) }]);
      await withServer(
        ({ url, range }) => honest(bytes, url === "/a.zip" ? range : undefined),
        async (server) => {
          assert.equal((await ok(["cat", `${server.url}/a.zip`, "a"])).stdout, "A");
          assert.ok(server.sent < bytes.length / 4, `${server.sent} bytes sent`);
          assert.equal((await ok(["cat", `${server.url}/whole.zip`, "a"])).stdout, "A");
        },
      );
    }));

  for (
    const [last, second, tool, ...args] of [
      ["set.zip", "set.z02", "zip", "-s", "100k"],
      ["set.zip", "set.z02", "zip", "-s", "100k", "-fz"],
      ["set.zip.004", "set.zip.002", "7z", "a", "-v100k"],
    ]
  ) {
    it(
      `finds the set that ${tool} ${args.join(" ")} makes from its last part`,
      needs(tool),
      () =>
        within({ a: noise(350_000) }, async ({ ok, fails }, cwd) => {
          run(tool, [...args, "set.zip", "a"], { cwd });
          assertBytes((await ok(["cat", last, "a"])).bytes, noise(350_000));
          const respond = ({ url, range }) =>
            fs.existsSync(cwd + url)
              ? honest(read(cwd, url), range)
              : { status: 404, body: new Uint8Array() };
          await withServer(respond, ({ url }) => ok(["test", `${url}/${last}`]));
          fs.rmSync(join(cwd, second));
          await fails(["test", last], new RegExp(`"${second}".* is missing`));
        }),
    );
  }

  it("is not misled by a name that only looks like a part", () =>
    within({ "a.zip": SAMPLE, "a.z01": "stale", "backup.365": SAMPLE }, async ({ ok }) => {
      for (const name of ["a.zip", "backup.365"]) await ok(["test", name]);
    }));
});
