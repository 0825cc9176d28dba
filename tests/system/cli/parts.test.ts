import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { parseArguments, UsageError } from "../../../cli/arguments.ts";
import { compileExclusions, compileSelection, PatternSet } from "../../../cli/glob.ts";
import { formatProgress } from "../../../cli/terminal/progress.ts";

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
        () => parseArguments(args),
        (error) => error instanceof UsageError && message.test(error.message),
        line,
      );
    }
  });
});

describe("zipgo's patterns", () => {
  const selector = (glob) => (name) => compileSelection([glob]).matches(name);
  const excluder = (globs, paths) => (name) => compileExclusions(globs, paths).matches(name);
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

  it("tries a name only against the patterns that begin as it does", () => {
    let tried = 0;
    const patterns = Array.from({ length: 2000 }, (_, i) => ({
      text: `d/${i}`,
      prefix: ["d", `${i}`],
      test() {
        tried++;
        return true;
      },
    }));
    const set = new PatternSet(patterns);
    assert.deepEqual([set.matches("d/7"), set.matches("d/x"), tried, set.unused.length], [
      true,
      false,
      1,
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
