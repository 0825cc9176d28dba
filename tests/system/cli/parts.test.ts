import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { parseArguments, readSplitSize, UsageError } from "../../../cli/arguments.ts";
import { compileExclusions, compileSelection, PatternSet } from "../../../fs/patterns.ts";
import { HELP } from "../../../cli/help.ts";
import { formatProgress } from "../../../cli/terminal.ts";

describe("zipgo's arguments", () => {
  it("takes flags anywhere, and operands after --", () => {
    const { flags, ...rest } = parseArguments([
      "-q",
      "extract",
      "-",
      "-xa",
      "--exclude=b",
      "-d",
      "out",
      "--",
      "-x",
    ]);
    assert.deepEqual(rest, { command: "extract", archive: "-", operands: ["-x"], limits: {} });
    assert.deepEqual({ ...flags }, { quiet: true, exclude: ["a", "b"], dir: "out" });
  });

  it("takes zip's short flags, also joined", () => {
    const levels = {
      "-r": undefined,
      "-r9": "9",
      "-9rq": "9",
      "-0 --store": "0",
      "--level 0": "0",
      "-3 --level=3": "3",
      "--level 1 --level 4": "4",
    };
    for (const [words, level] of Object.entries(levels)) {
      const { operands, flags } = parseArguments(["create", ...words.split(" "), "a.zip", "in"]);
      assert.deepEqual([operands, flags.level], [["in"], level], words);
    }
    const { flags } = parseArguments(["extract", "-oqd", "out", "a.zip"]);
    assert.deepEqual({ ...flags }, { overwrite: true, quiet: true, dir: "out" });
    assert.equal(parseArguments(["--version"]), "version");
  });

  it("counts a limit in thousands, unless its unit has an i", () => {
    const sizes = { "5000": 5000, "2k": 2000, "1.5G": 1.5e9, "2Ki": 2048, "1Ti": 2 ** 40, "none": Infinity };
    for (const [text, maxTotalSize] of Object.entries(sizes)) {
      assert.deepEqual(parseArguments(["test", "a.zip", "--max-total-size", text]).limits, { maxTotalSize });
    }
  });

  it("counts the size of a part as zip does", () => {
    assert.deepEqual(["64k", "2m", "100", "70000"].map(readSplitSize), [65_536, 2 << 20, 100 << 20, 70_000]);
  });

  it("says what is wrong", () => {
    const cases = {
      "": /Give a command/,
      "constructor a": /no command "constructor"/,
      "create a.zip": /Usage: zipgo create OUT PATH/,
      "cat a b c": /Usage: zipgo cat/,
      "list a --store": /list has no option --store/,
      "list a --json=no": /takes no value/,
      "list a --encoding nope": /"nope"/,
      "extract a -d": /-d needs a value/,
      "extract a -d --overwrite": /-d needs a value/,
      "create a b --level 10": /not 0 to 9/,
      "create a b -1 -9": /-1 and -9 exclude each other/,
      "create a b -r9 --level 1": /--level 1 and -9 exclude each other/,
      "create a b -9 --store": /--store and -9 exclude each other/,
      "create a b -11": /one digit/,
      "create a b --9": /no option --9/,
      "extract a -r": /extract has no option -r/,
      "list a -9": /list has no option -9/,
      "list a -o": /list has no option -o/,
      "create a b --level 1 --store": /exclude each other/,
      "test a --password=x": /ZIPGO_PASSWORD/,
    };
    for (const [line, message] of Object.entries(cases)) {
      const args = line.split(" ").filter(Boolean);
      assert.throws(
        () => parseArguments(args),
        (error) => error instanceof UsageError && message.test(error.message),
        line,
      );
    }
  });
});

describe("another program's flag", () => {
  it("gets a line that names ours, and is never taken for one of them", () => {
    const cases = {
      "extract a -odist": /-o… .*-d DIR/,
      "extract a -oout": /-d DIR/,
      "extract a -y": /zipgo extract -o/,
      "extract a -aos": /zipgo extract -n/,
      "extract -l a": /zipgo list/,
      "extract -p a b": /zipgo cat/,
      "extract -O cp932 a": /--encoding/,
      "extract a -psesame": /^(?!.*sesame).*ZIPGO_PASSWORD/,
      "create -P sesame a b": /^(?!.*sesame).*ZIPGO_PASSWORD/,
      "-P sesame a b": /^(?!.*sesame)Give a command/,
      "create -rqe a b": /-e .*--encrypt/,
      "create a b -xr!*.key": /-x 'GLOB'/,
      "create a b -x@list": /repeat -x/,
      "create a b -mx=9": /-0 to -9/,
      "create a b -v10m": /-s SIZE/,
      "create a b -sdel": /delete the files/,
      "create -u a b": /zipgo add -u/,
      "add -FS a b": /zipgo add --sync/,
      "add -d a b": /zipgo remove/,
      "create -z a b": /--comment/,
      "x a": /no command "x": use zipgo extract/,
      "create a b -i *.js c": /"c" follows -i/,
      "create a b -C c -C d": /only once/,
      "create a b -s 10k": /from 64k up/,
      "extract a -on": /exclude each other/,
      "extract a --strip-components x": /not a count/,
    };
    for (const [line, message] of Object.entries(cases)) {
      assert.throws(() => parseArguments(line.split(" ")), { message }, line);
    }
  });
});

describe("zipgo's help", () => {
  it("fits one screen", () => {
    const lines = HELP.trimEnd().split("\n");
    assert.deepEqual([lines.length <= 36, lines.filter(({ length }) => length > 80)], [true, []]);
  });

  it("shows each flag under commands that take it", () => {
    const values = {
      N: "1",
      SIZE: "1m",
      LABEL: "cp932",
      DIR: "d",
      GLOB: "g",
      TEXT: "t",
      "umask|exact|ignore": "exact",
    };
    const sections = [...HELP.matchAll(/^([a-z, ]+):(.*(?:\n .*)*)/gm)].filter(([, heading]) =>
      heading !== "zipgo" && heading !== "all"
    );
    assert.equal(sections.length, 8);
    for (const [, heading, text] of sections) {
      for (const [, flag, value] of text.matchAll(/(?<![\w-])(-[-\w@]+)(?: (\S+?),?(?=\s|$))?/g)) {
        const words = [flag, values[value] ?? (flag.startsWith("--max") ? "1" : [])].flat();
        for (const command of heading.split(", ")) {
          assert.equal(parseArguments([command, "a", "b", ...words]).command, command);
        }
      }
    }
  });
});

describe("zipgo's patterns", () => {
  const selector = (glob) => (name) => compileSelection([glob]).matches(name);
  const excluder = (globs, paths = []) => (name) =>
    compileExclusions(globs, paths.map((given) => ({ given, path: "/", name: "" }))).matches(name);
  const NAMES = ["a.txt", ".b.txt", "d/", "d/a.txt", "d/e/f.md", "x/d/g", "[id].tsx", "😀"];

  it("selects", () => {
    const cases = {
      "a.txt": ["a.txt"],
      "*.txt": ["a.txt", ".b.txt", "d/a.txt"],
      "/*.txt": ["a.txt", ".b.txt"],
      "./d/": ["d/", "d/a.txt", "d/e/f.md"],
      "d/*.md": [],
      "d/**/*.[k-n]d": ["d/e/f.md"],
      "**/a.txt": ["a.txt", "d/a.txt"],
      "/[!a-z]": ["😀"],
      "?.t?t": ["a.txt", "d/a.txt"],
      "[id].tsx": ["[id].tsx"],
    };
    for (const [glob, names] of Object.entries(cases)) {
      assert.deepEqual(NAMES.filter(selector(glob)), names, glob);
    }
  });

  it("excludes a bare name at any depth", () => {
    assert.deepEqual(NAMES.filter(excluder(["d"])), ["d/", "d/a.txt", "d/e/f.md", "x/d/g"]);
    assert.deepEqual(NAMES.filter(excluder(["d/e", "/a.txt"])), ["a.txt", "d/e/f.md"]);
  });

  it("lets a star that stands for a folder reach across folders, and no other", () => {
    const names = [".git/config", "p/.git/", "p/q/.git/config", "p/q/.github/a", "p/q/a.md"];
    const cases = {
      "*/.git/*": ["p/.git/", "p/q/.git/config"],
      "*/.git": ["p/.git/", "p/q/.git/config"],
      "p/*/config": ["p/q/.git/config"],
      "/*/.git": ["p/.git/"],
      "p/*.md": [],
    };
    for (const [glob, expected] of Object.entries(cases)) {
      assert.deepEqual(names.filter(excluder([glob])), expected, glob);
    }
  });

  it("takes .. out of an exclusion only where a path has lost it too", () => {
    const names = ["src/a", "src/lib/b", "../evil"];
    assert.deepEqual(names.filter(excluder(["../src/lib"], ["../src"])), ["src/lib/b"]);
    assert.deepEqual(names.filter(excluder(["../src/lib"], ["src"])), []);
    assert.deepEqual(names.filter(excluder(["../*"])), ["../evil"]);
  });

  it("matches another Unicode form, unless the same file or folder matches exactly", () => {
    const [nfc, nfd] = ["caf\u00e9", "cafe\u0301"];
    const cases = [
      [nfc, [nfd, `${nfd}/a`, "cafe"], [nfd, `${nfd}/a`]],
      [nfd, [nfc], [nfc]],
      ["caf?", [nfd], [nfd]],
      [nfc, [nfd, nfc], [nfc]],
      [nfd, [nfd, nfc], [nfd]],
      [nfc, [`${nfd}/a`, `${nfc}/b/c`], [`${nfc}/b/c`]],
      [`${nfc}*`, [`${nfd}1`, `${nfd}2`, `${nfc}2`], [`${nfd}1`, `${nfc}2`]],
      [`*/${nfc}/*`, [`a/${nfd}/b`], [`a/${nfd}/b`]],
    ];
    for (const [glob, names, expected] of cases) {
      for (const set of [compileSelection([glob]), compileExclusions([glob])]) {
        for (const name of names) set.note(name);
        assert.deepEqual([names.filter((name) => set.matches(name)), set.unused], [expected, []], glob);
      }
    }
  });

  it("knows when all that is in a folder is excluded", () => {
    const globs = ["d/*", "d/**/*", "*/*", "d/*.txt", "d/?*x", "d/[!a]", "d/*/*", "e/*"];
    assert.deepEqual(globs.filter((glob) => compileExclusions([glob]).matchesAllIn("d")), globs.slice(0, 3));
  });

  it("tries a name only against the patterns that begin as it does", () => {
    const tried = new Set();
    const patterns = Array.from({ length: 2000 }, (_, i) => ({
      text: `d/${i}`,
      prefix: ["d", `${i}`],
      test() {
        tried.add(i);
        return true;
      },
    }));
    const set = new PatternSet(patterns);
    assert.deepEqual([set.matches("d/7"), set.matches("d/x"), [...tried], set.unused.length], [
      true,
      false,
      [7],
      1999,
    ]);
  });

  it("ends on a name that would make a regular expression backtrack for years", () => {
    assert.equal(selector("*a*a*a*a*a*a*a*b")("a".repeat(60_000)), false);
  });
});

describe("zipgo's progress bar", () => {
  it("shows the share, the rate and the time left", () => {
    assert.match(
      formatProgress(250e6, 1e9, 10e6, 79),
      /^\[#{7}-+\] +25% +250 MB of 1\.0 GB +10\.0 MB\/s +1:15 left/,
    );
    assert.match(formatProgress(1500, undefined, 999_700, 79), /^ 1\.5 kB +1\.0 MB\/s$/);
  });

  it("never wraps", () => {
    for (let width = 1; width < 120; width++) assert.ok(formatProgress(1e6, 9e12, 1, width).length <= width);
  });
});
