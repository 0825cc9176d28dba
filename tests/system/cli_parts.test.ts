import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { parse, UsageError } from "../../cli/arguments.ts";
import { excluder, selector } from "../../cli/glob.ts";
import { progressLine } from "../../cli/progress.ts";

describe("zipgo's arguments", () => {
  it("takes flags anywhere, and operands after --", () => {
    const { flags, ...rest } = parse(["-q", "extract", "-", "-xa", "--exclude=b", "-d", "out", "--", "-x"]);
    assert.deepEqual(rest, { command: "extract", archive: "-", operands: ["-x"] });
    assert.deepEqual({ ...flags }, { quiet: true, exclude: ["a", "b"], dir: "out" });
  });

  it("says what is wrong", () => {
    const cases = {
      "": /Give a command/,
      "constructor a": /no command "constructor"/,
      "create a.zip": /Usage: zipgo create OUT PATH/,
      "list a b": /Usage: zipgo list/,
      "list a --store": /list has no option --store/,
      "list a --json=no": /takes no value/,
      "list a --encoding nope": /"nope"/,
      "extract a -d": /-d needs a value/,
      "extract a -d --overwrite": /-d needs a value/,
      "create a b --level 10": /not 1 to 9/,
      "create a b --level 1 --store": /exclude each other/,
      "test a --password=x": /ZIPGO_PASSWORD/,
    };
    for (const [line, message] of Object.entries(cases)) {
      const args = line.split(" ").filter(Boolean);
      assert.throws(
        () => parse(args),
        (error) => error instanceof UsageError && message.test(error.message),
        line,
      );
    }
  });
});

describe("zipgo's patterns", () => {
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

  it("ends on a name that would make a regular expression backtrack for years", () => {
    assert.equal(selector("*a*a*a*a*a*a*a*b")("a".repeat(60_000)), false);
  });
});

describe("zipgo's progress bar", () => {
  it("shows the share, the rate and the time left", () => {
    assert.match(
      progressLine(250e6, 1e9, 10e6, 79),
      /^\[#{7}-+\] +25% +250 MB of 1\.0 GB +10\.0 MB\/s +1:15 left/,
    );
    assert.match(progressLine(1500, undefined, 999_700, 79), /^ 1\.5 kB +1\.0 MB\/s$/);
  });

  it("never wraps", () => {
    for (let width = 1; width < 120; width++) assert.ok(progressLine(1e6, 9e12, 1, width).length <= width);
  });
});
