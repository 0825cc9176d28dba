// The recipes of the manual, so that a test runs the very text that a reader would paste.
import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";

const blocks = ["README.md", ...globSync("docs/*.md")]
  .flatMap((page) => [...readFileSync(page, "utf8").matchAll(/^```.*\n([^]*?)^```$/gm)])
  .map(([, code]) => code);

function indexOf(name) {
  const index = blocks.findIndex((code) => code.startsWith(`// ${name}\n`));
  assert.ok(index >= 0, `The manual has no recipe named ${name}`);
  return index;
}

/** The fenced block whose first line is `// <name>`. `swaps` puts the test's addresses in place of the examples. */
export function recipe(name, swaps = {}) {
  let code = blocks[indexOf(name)];
  for (const [from, to] of Object.entries(swaps)) {
    assert.ok(code.includes(from), `${name} does not have ${from}`);
    code = code.replaceAll(from, to);
  }
  return code;
}

/** The HTML that stands before a recipe. */
export const pageOf = (name) => blocks[indexOf(name) - 1];

export const blocksWith = (pattern) => blocks.filter((code) => pattern.test(code));
