// Runs `deno lint` with the project's own settings, so these tests also fail if the plugin is not turned on.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, describe, it } from "node:test";
import { binaries } from "../../tests/support/runtimes.ts";
import { inTemp } from "../../tests/support/tools.ts";

const REFUSED = {
  "no-assignment-value": [
    "a = b = 1;",
    "const a = b += 1;",
    "f(a = 1);",
    "f(() => a = 1);",
    "if ((a = f())) g();",
    "a[b = 1];",
    "f(a++);",
    "a = --b;",
    "(a++).b;",
    "while (a--) f();",
    "while ((a += 1) < 9) f();",
    "while (f(a = g())) h();",
    "while (a && (b = f())) g();",
    "for (let a = b = 0;;) f();",
    "for (; a++ < 9;) f();",
    "for (;; !(a = f())) g();",
    "do f(); while ((a = g()));",
  ],
  "no-comma": ["f(), g();", "f(() => (g(), 1));", "a = 1, b = 2;", "for (;; a++, b--) f();"],
  "no-operator-for-effect": [
    "a && f();",
    "a || f();",
    "a ?? f();",
    "a ? f() : g();",
    "for (;; a && f()) g();",
    "void f();",
    "f(() => void g());",
  ],
};

const ALLOWED = [
  "a = 1;",
  "a += 1;",
  "a ??= f();",
  "[a, b] = [b, a];",
  "a++;",
  "f(a[b++]);",
  "a[--b] = 1;",
  "for (a = 0; a < 9; a += 2) f();",
  "for (let a = 0, b = 9; a < b; a++) f();",
  "for (let a; (a = await f());) g(a);",
  "while (!(a = f()).done) g(a);",
  "while ((a = f()) !== null) g(a);",
  "function f(a = 1, { b = 2 } = {}) {}",
  "a = b && c || d;",
  "f(a ?? b, c ? 1 : 2);",
  "f(() => a && b);",
  "if (!a || b) f();",
  "for (; a && b;) f();",
  "a?.();",
  "function f(): void {}",
  "// deno-lint-ignore one-effect/no-comma -- a hot loop\nfor (;; a++, b--) f();",
];

/** Lints each sample as a file of its own. Maps it to the plugin's rules that report it. */
function lint(samples) {
  return inTemp((folder) => {
    const fileOf = (index) => `sample_${index}.ts`;
    samples.forEach((code, index) => writeFileSync(join(folder, fileOf(index)), code));
    const args = ["lint", "--json", "--config=deno.json", folder];
    const { stdout, stderr } = spawnSync(binaries.deno, args, { encoding: "utf8" });
    assert.ok(stdout, stderr);
    const { diagnostics, errors } = JSON.parse(stdout);
    assert.deepEqual(errors, []);
    const ours = diagnostics.filter(({ code }) => code.startsWith("one-effect/"));
    const rulesIn = (file) => ours.filter(({ filename }) => filename.endsWith(file)).map(({ code }) => code);
    return new Map(samples.map((code, index) => [code, rulesIn(fileOf(index))]));
  });
}

describe("the one-effect lint plugin", () => {
  let reports;
  before(async () => {
    reports = await lint([...Object.values(REFUSED).flat(), ...ALLOWED]);
  });

  for (const [rule, samples] of Object.entries(REFUSED)) {
    for (const code of samples) {
      it(`${rule} refuses ${code}`, () => assert.deepEqual(reports.get(code), [`one-effect/${rule}`]));
    }
  }

  for (const code of ALLOWED) {
    it(`allows ${code.replace("\n", " ")}`, () => assert.deepEqual(reports.get(code), []));
  }
});
