// Runs zipgo's commands, flags and environment variables, each by itself. cli_habits.test.ts has those of zip and tar.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { open } from "../../mod.ts";
import { refuses, texts, zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { craft, zstdZeros } from "../support/craft.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs } from "../support/tools.ts";
import { modeOf, plant, treeOf } from "../support/trees.ts";

/** On Deno, which keeps its transpiled modules and so starts fastest. */
const ZIPGO = [binaries.deno, ...DENO_ARGS, CLI];
const TEXT = Array.from({ length: 3000 }, (_, index) => `line ${index ** 2 % 997}\n`).join("");
const SAMPLE = await zip([{ name: "a", data: "A" }, { name: "b", data: "B" }, { name: "c", data: "C" }]);
const FILES = {
  "in/a": TEXT,
  "in/b": "B",
  "in/c": "C",
  "sample.zip": SAMPLE,
  "cut.zip": SAMPLE.subarray(0, Buffer.from(SAMPLE).indexOf("PK\x01\x02")),
  "joined.zip": Buffer.concat([SAMPLE, await zip([{ name: "d", data: "D" }])]),
  "link.zip": await zip([{ name: "link", linkTarget: "../in/b" }]),
  "locked.zip": await zip([{ name: "a", data: "A" }], { password: "sesame" }),
  "japanese.zip": await withShiftJisName([{ name: "NAME", data: "A" }]),
  "bad.zip": replaced(await zip([{ name: "a", data: "good" }], { compression: "store" }), "good", "evil"),
};

function replaced(bytes: Uint8Array, from: string, to: string): Uint8Array {
  return Buffer.from(Buffer.from(bytes).toString("latin1").replaceAll(from, to), "latin1");
}

/** Turns NAME into 日本, not marked as UTF-8, which the writer cannot do. */
async function withShiftJisName(entries, options = {}): Promise<Uint8Array> {
  const bytes = Buffer.from(replaced(await zip(entries, options), "NAME", "\x93\xfa\x96\x7b"));
  const utf8Bit = 0x08;
  bytes[bytes.indexOf("PK\x03\x04") + 7] &= ~utf8Bit;
  bytes[bytes.indexOf("PK\x01\x02") + 9] &= ~utf8Bit;
  return bytes;
}

/** The command in a folder of `FILES`, and ways to see what it left there. */
function commandWithFiles(cwd: string) {
  const command = commandIn(plant(cwd, FILES), ZIPGO);
  const bytes = (name: string) => readFileSync(join(cwd, name));
  return {
    ...command,
    cwd,
    bytes,
    tree: (folder: string) => treeOf(join(cwd, folder)),
    async create(args: string[], options = {}) {
      return await open((await command.ok(["create", "-", "in", ...args], options)).bytes);
    },
  };
}

type Check = (zipgo: ReturnType<typeof commandWithFiles>, word: string) => Promise<void>;
const cases: { command: string; word: string; check: Check; options: object }[] = [];

/** `words` are the spellings of a flag, a variable's name, or the command itself. */
function released(command: string, words: string[], check: Check, options = {}): void {
  for (const word of words) cases.push({ command, word, check, options });
}

released("create", ["create"], async ({ ok, bytes }) => {
  await ok(["create", "new.zip", "in/a", "in/b"]);
  assert.deepEqual(await texts(bytes("new.zip")), [["in/a", TEXT], ["in/b", "B"]]);
});

released("list", ["list"], async ({ ok }) => {
  assert.match((await ok(["list", "-"], { input: SAMPLE })).stdout, / a\n.* b\n.* c\n3 entries/);
});

released("extract", ["extract"], async ({ ok, tree, cwd }) => {
  await ok(["extract", "../sample.zip", "[ab]"], { cwd: plant(join(cwd, "out"), {}) });
  assert.deepEqual(tree("out"), { a: "A", b: "B" });
});

released("cat", ["cat"], async ({ ok }) => {
  assert.equal((await ok(["cat", "sample.zip", "b"])).stdout, "B");
});

released("test", ["test"], async ({ ok, fails }) => {
  assert.match((await ok(["test", "sample.zip"])).stdout, /^OK: 3 entries/);
  await fails(["test", "bad.zip"], /CRC/, { status: 1 });
  await fails(["test"], /Usage/, { status: 2 });
});

released("create", ["--level"], async ({ create }, flag) => {
  const fastest = await create([flag, "1"]);
  const smallest = await create([`${flag}=9`]);
  assert.ok(smallest.get("in/a").compressedSize < fastest.get("in/a").compressedSize);
});

released("create", ["--store"], async ({ create }, flag) => {
  assert.equal((await create([])).get("in/a").compressionMethod, 8);
  assert.equal((await create([flag])).get("in/a").compressionMethod, 0);
});

released("create", ["--reproducible"], async ({ create }, flag) => {
  const archive = await create([flag], { env: { SOURCE_DATE_EPOCH: "" } });
  const { lastModified, mode } = archive.get("in/a");
  // A DOS time has no zone, so it may be read as up to a day off.
  assert.ok(Math.abs(lastModified - Date.UTC(1980, 0, 1)) < 86_400_000);
  assert.equal(mode & 0o777, 0o644);
});

released("create", ["SOURCE_DATE_EPOCH"], async ({ create }, variable) => {
  const archive = await create(["--reproducible"], { env: { [variable]: "1000000000" } });
  assert.equal(archive.get("in/a").lastModified, 1_000_000_000_000);
});

released("create", ["--encrypt"], async ({ onTerminal, bytes }, flag) => {
  const dialogue = [["Password: ", "sesame\r"], ["Again: ", "sesame\r"]];
  const { status, stdout } = await onTerminal(`"$@" create new.zip in/b ${flag}`, dialogue);
  assert.equal(status, 0, stdout);
  await refuses(texts(bytes("new.zip")), "password-required");
  assert.deepEqual(await texts(bytes("new.zip"), { password: "sesame" }), [["in/b", "B"]]);
}, needs("bash", "python3"));

released("create", ["ZIPGO_PASSWORD"], async ({ ok }, variable) => {
  const { bytes } = await ok(["create", "-", "in/b"], { env: { [variable]: "sesame" } });
  await refuses(texts(bytes), "password-required");
  assert.deepEqual(await texts(bytes, { password: "sesame" }), [["in/b", "B"]]);
});

released("cat", ["ZIPGO_PASSWORD"], async ({ ok }, variable) => {
  assert.equal((await ok(["cat", "locked.zip", "a"], { env: { [variable]: "sesame" } })).stdout, "A");
});

released("create", ["-x", "--exclude"], async ({ create }, flag) => {
  const { entries } = await create([flag, "a", flag, "c"]);
  assert.deepEqual(entries.map(({ name }) => name), ["in/", "in/b"]);
});

released("create", ["--overwrite"], async ({ ok, fails, bytes }, flag) => {
  await fails(["create", "in/a", "in/b"], /--overwrite/);
  await ok(["create", "in/a", "in/b", flag]);
  assert.deepEqual(await texts(bytes("in/a")), [["in/b", "B"]]);
});

released("extract", ["-d", "--dir"], async ({ ok, tree }, flag) => {
  await ok(["extract", "sample.zip", flag, "out"]);
  assert.deepEqual(tree("out"), { a: "A", b: "B", c: "C" });
});

released("extract", ["-x", "--exclude"], async ({ ok, tree }, flag) => {
  await ok(["extract", "sample.zip", "-d", "out", flag, "a", flag, "c"]);
  assert.deepEqual(tree("out"), { b: "B" });
});

released("extract", ["--overwrite"], async ({ ok, fails, tree }, flag) => {
  await fails(["extract", "sample.zip", "-d", "in"], /exists/);
  await ok(["extract", "sample.zip", "-d", "in", flag]);
  assert.equal(tree("in").a, "A");
});

released("extract", ["--unsafe-links"], async ({ ok, fails, tree }, flag) => {
  await fails(["extract", "link.zip", "-d", "refused"], /--unsafe-links/);
  await ok(["extract", "link.zip", "-d", "out", flag]);
  assert.deepEqual(tree("out"), { link: { link: "../in/b" } });
});

released("list", ["--json"], async ({ ok }, flag) => {
  const input = await zip([{ name: "a", data: "A", lastModified: 1e12, mode: 0o640, comment: "note" }]);
  const [entry] = JSON.parse((await ok(["list", "-", flag], { input })).stdout);
  assert.deepEqual(entry, {
    name: "a",
    size: 1,
    compressedSize: 1,
    compressionMethod: 0,
    crc32: 0xd3d99e8b,
    lastModified: 1e12,
    mode: 0o640,
    directory: false,
    symlink: false,
    encrypted: false,
    comment: "note",
  });
});

/** For each command that reads: its arguments, and how it shows that it has read an entry. */
const READERS = {
  list: {
    args: (archive) => ["list", archive],
    shows: ({ stdout }, { name }) => stdout.includes(` ${name}\n`),
  },
  extract: {
    args: (archive) => ["extract", archive, "-d", "out"],
    shows: ({ tree }, { name, text }) => tree("out")[name] === text,
  },
  cat: {
    args: (archive, { name }) => ["cat", archive, name],
    shows: ({ stdout }, { text }) => stdout === text,
  },
  test: {
    args: (archive) => ["test", archive],
    shows: ({ stdout }, { count }) => stdout.startsWith(`OK: ${count} entr`),
  },
};

/** Asserts that the command reads an entry of the archive, and gives its warnings. */
async function assertReads({ any, tree }, command: string, archive: string, entry, flags: string[]) {
  const { args, shows } = READERS[command];
  const { status, stdout, stderr } = await any([...args(archive, entry), ...flags]);
  const hasLost = flags.includes("--salvage");
  assert.equal(status, hasLost ? 3 : 0, stderr);
  assert.ok(hasLost && command === "test" ? !stdout : shows({ stdout, tree }, entry), stdout);
  return stderr;
}

for (const command of ["list", "extract", "cat", "test"]) {
  released(command, ["--salvage"], async (zipgo, flag) => {
    const entry = { name: "a", text: "A", count: 3 };
    await zipgo.fails(READERS[command].args("cut.zip", entry), /--salvage/);
    assert.match(await assertReads(zipgo, command, "cut.zip", entry, [flag]), /^zipgo: warning: /);
  });

  released(command, ["--concatenated"], async (zipgo, flag) => {
    await assertReads(zipgo, command, "joined.zip", { name: "a", text: "A", count: 4 }, [flag]);
  });
}

for (const command of ["list", "extract", "cat"]) {
  released(command, ["--encoding"], async (zipgo, flag) => {
    await assertReads(zipgo, command, "japanese.zip", { name: "日本", text: "A" }, [flag, "shift_jis"]);
  });

  released(command, ["-q", "--quiet"], async (zipgo, flag) => {
    const warnings = await assertReads(zipgo, command, "cut.zip", { name: "a", text: "A" }, [
      "--salvage",
      flag,
    ]);
    assert.equal(warnings, "");
  });
}

// It shows a name only for an entry that is bad.
released("test", ["--encoding"], async ({ fails }, flag) => {
  const archive = await withShiftJisName([{ name: "NAME", data: "good" }], { compression: "store" });
  await fails(["test", "-", flag, "shift_jis"], /"日本"/, { input: replaced(archive, "good", "evil") });
});

released("test", ["-q", "--quiet"], async ({ ok }, flag) => {
  assert.equal((await ok(["test", "sample.zip", flag])).stdout, "");
});

released("create", ["-q", "--quiet"], async ({ any, ok }, flag) => {
  const args = ["create", "-", "in", "-x", "absent"];
  assert.match((await any(args)).stderr, /^zipgo: warning: /);
  await ok([...args, flag]);
});

for (const command of ["create", "list", "extract", "cat", "test"]) {
  released(command, ["-h", "--help"], async ({ ok }, flag) => {
    assert.match((await ok([command, flag])).stdout, /^Usage:$/m);
  });
}

for (const command of ["create", "list", "extract", "cat", "test"]) {
  released(command, ["--version"], async ({ ok }, flag) => {
    assert.match((await ok([command, flag])).stdout, /^zipgo \d+\.\d+\.\d+\S*\n$/);
  });
}

released("create", ["--level"], async ({ create }, flag) => {
  assert.equal((await create([flag, "0"])).get("in/a").compressionMethod, 0);
});

released("create", ["-0", "-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9"], async ({ create }, flag) => {
  const [expected] = await open(await zip([{ name: "a", data: TEXT }], { level: +flag[1] }));
  assert.equal((await create([flag])).get("in/a").compressedSize, expected.compressedSize);
});

released("create", ["-r"], async ({ create }, flag) => {
  assert.deepEqual((await create([flag])).entries.map(({ name }) => name), ["in/", "in/a", "in/b", "in/c"]);
});

released("create", ["--follow-links"], async ({ create, cwd }, flag) => {
  plant(cwd, { "in/link": { link: "b" } });
  assert.equal(await (await create([flag])).get("in/link").text(), "B");
});

released("create", ["-o"], async ({ ok, bytes }, flag) => {
  await ok(["create", "in/a", "in/b", flag]);
  assert.deepEqual(await texts(bytes("in/a")), [["in/b", "B"]]);
});

released("extract", ["-o"], async ({ ok, tree }, flag) => {
  await ok(["extract", "sample.zip", "-d", "in", flag]);
  assert.equal(tree("in").a, "A");
});

released("add", ["add"], async ({ ok, bytes }) => {
  await ok(["add", "sample.zip", "in/b"]);
  assert.deepEqual(await texts(bytes("sample.zip")), [["a", "A"], ["b", "B"], ["c", "C"], ["in/b", "B"]]);
});

released("remove", ["remove"], async ({ ok, bytes }) => {
  await ok(["remove", "sample.zip", "[ab]"]);
  assert.deepEqual(await texts(bytes("sample.zip")), [["c", "C"]]);
});

/** The sample, with the folder `in` added to it. */
async function added({ ok, bytes }, args: string[], options = {}) {
  await ok(["add", "sample.zip", "in", ...args], options);
  return await open(bytes("sample.zip"));
}

for (const command of ["create", "add"]) {
  released(command, ["--seekable"], async ({ ok, bytes, cwd }, flag) => {
    plant(cwd, { long: TEXT.repeat(10) });
    await ok([command, "new.zip", "long", flag]);
    assert.ok(bytes("new.zip").includes(".long.sozip.idx"));
  });
}

released("add", ["-0", "-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9"], async (zipgo, flag) => {
  const [expected] = await open(await zip([{ name: "a", data: TEXT }], { level: +flag[1] }));
  assert.equal((await added(zipgo, [flag])).get("in/a").compressedSize, expected.compressedSize);
});

released("add", ["--level", "--store"], async (zipgo, flag) => {
  const args = flag === "--level" ? [flag, "0"] : [flag];
  assert.equal((await added(zipgo, args)).get("in/a").compressionMethod, 0);
});

released("add", ["-r"], async (zipgo, flag) => {
  assert.equal(await (await added(zipgo, [flag])).get("in/b").text(), "B");
});

released("add", ["--follow-links"], async (zipgo, flag) => {
  plant(zipgo.cwd, { "in/link": { link: "b" } });
  assert.equal(await (await added(zipgo, [flag])).get("in/link").text(), "B");
});

released("add", ["--reproducible"], async (zipgo, flag) => {
  const archive = await added(zipgo, [flag], { env: { SOURCE_DATE_EPOCH: "1000000000" } });
  assert.equal(archive.get("in/a").lastModified, 1_000_000_000_000);
});

released("add", ["--encrypt"], async ({ any, bytes }, flag) => {
  const { stderr } = await any(["add", "sample.zip", "in/b", flag], { env: { ZIPGO_PASSWORD: "sesame" } });
  assert.match(stderr, /^zipgo: warning: .* stay unencrypted/);
  const { entries } = await open(bytes("sample.zip"));
  assert.deepEqual(entries.map(({ encrypted }) => encrypted), [false, false, false, true]);
});

for (const command of ["create", "add"]) {
  released(command, ["--no-encrypt"], async ({ ok, bytes }, flag) => {
    await ok([command, "new.zip", "in/b", flag], { env: { ZIPGO_PASSWORD: "sesame" } });
    assert.deepEqual(await texts(bytes("new.zip")), [["in/b", "B"]]);
  });
}

for (const [command, operand, names] of [["add", "in/b", "a b c d in/b"], ["remove", "b", "a c d"]]) {
  released(command, ["--concatenated"], async ({ ok, fails, bytes }, flag) => {
    await fails([command, "joined.zip", operand], /--concatenated reads both/);
    await ok([command, "joined.zip", operand, flag]);
    assert.equal((await texts(bytes("joined.zip"))).map(([name]) => name).join(" "), names);
  });
}

released("add", ["-x", "--exclude"], async (zipgo, flag) => {
  const archive = await added(zipgo, [flag, "a"]);
  assert.deepEqual([archive.get("in/a"), archive.get("in/b").size], [undefined, 1]);
});

released("remove", ["-x", "--exclude"], async ({ ok, bytes }, flag) => {
  await ok(["remove", "sample.zip", "*", flag, "b"]);
  assert.deepEqual(await texts(bytes("sample.zip")), [["b", "B"]]);
});

released("add", ["--encoding"], async ({ ok, bytes, cwd }, flag) => {
  plant(cwd, { "日本": "new" });
  await ok(["add", "japanese.zip", "日本", flag, "shift_jis"]);
  assert.deepEqual(await texts(bytes("japanese.zip")), [["日本", "new"]]);
});

released("remove", ["--encoding"], async ({ ok, bytes }, flag) => {
  await ok(["remove", "japanese.zip", "日本", flag, "shift_jis"]);
  assert.deepEqual(await texts(bytes("japanese.zip")), []);
});

for (const [command, first, second] of [["add", "in/a", "in/b"], ["remove", "a", "b"]]) {
  released(command, ["-q", "--quiet"], async ({ any, ok }, flag) => {
    assert.match((await any([command, "sample.zip", first, "-x", "absent"])).stderr, /^zipgo: warning: /);
    await ok([command, "sample.zip", second, "-x", "absent", flag]);
  });

  released(command, ["-h", "--help", "--version"], async ({ ok }, flag) => {
    assert.match((await ok([command, flag])).stdout, flag === "--version" ? /^zipgo \d/ : /^Usage:$/m);
  });
}

released("extract", ["--modes"], async ({ shell, cwd }, flag) => {
  const script = `umask 077; for m in umask exact ignore; do "$@" extract - -d $m ${flag} $m <m.zip; done`;
  plant(cwd, { "m.zip": await zip([{ name: "a", data: "A", mode: 0o755 }]) });
  assert.equal((await shell(script)).status, 0);
  assert.deepEqual(["umask", "exact", "ignore"].map((way) => modeOf(join(cwd, way, "a"))), [
    0o700,
    0o755,
    0o600,
  ]);
}, needs("bash"));

/** For each limit: a value that is too low for an archive with one entry, "d/a", and the commands that meet it. */
const LIMITS = {
  "--max-entries": ["0", "list extract cat test add remove"],
  "--max-directory-size": ["10", "list extract cat test add remove"],
  "--max-entry-size": ["0.1k", "extract cat test"],
  "--max-total-size": ["100", "extract cat test"],
  "--max-input-size": ["50", "list extract cat test"],
  "--max-window-size": ["1Ki", "extract cat test"],
  "--max-depth": ["0", "extract test"],
  "--max-ratio": ["0", ""],
};

for (const [limit, [low, meeting]] of Object.entries(LIMITS)) {
  for (const command of new Set([...Object.keys(READERS), ...meeting.match(/\w+/g) ?? []])) {
    released(command, [limit], async ({ ok, fails, cwd }, flag) => {
      const input = craft([zstdZeros("d/a", 1 << 20)]);
      plant(cwd, { "z.zip": input });
      const operands = { cat: ["d/a"], add: ["in/b"], remove: ["d/a"] }[command] ?? [];
      const args = [command, flag === "--max-input-size" ? "-" : "z.zip", ...operands, flag];
      if (meeting.includes(command)) {
        await fails([...args, low], new RegExp(`give ${flag} a higher`), { input });
      } else await ok([...args, low], { input });
      rmSync(join(cwd, "d"), { recursive: true, force: true });
      await ok([...args, "none"], { input });
    });
  }
}

describe("the released command", { concurrency: 4 }, () => {
  const within = (body) => inTemp((cwd) => body(commandWithFiles(cwd)));

  for (const { command, word, check, options } of cases) {
    it(
      word === command ? command : `${command} ${word}`,
      options,
      () => within((zipgo) => check(zipgo, word)),
    );
  }

  it("shows them all in its help", () =>
    within(async ({ ok }) => {
      const shown = new Set((await ok(["--help"])).stdout.split(/[\s,()]+/));
      // It gives the levels as a range.
      assert.deepEqual(
        cases.map(({ word }) => word).filter((word) => !shown.has(word) && !/^-\d$/.test(word)),
        [],
      );
    }));

  for (const word of ["help", "-h"]) {
    it(`${word} alone`, () => within(async ({ ok }) => assert.match((await ok([word])).stdout, /^Usage:$/m)));
  }

  it(
    "draws no progress bar under TERM=dumb",
    needs("bash", "python3"),
    () =>
      within(async ({ onTerminal }) => {
        assert.match((await onTerminal('"$@" create new.zip in')).stdout, /\d% /);
        assert.match((await onTerminal('TERM=dumb "$@" create -o new.zip in')).stdout, /^Packed [^%]*$/);
      }),
  );
});
