// The recipes of docs/browser.md as a site, so that a test runs the very text that a reader would paste.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { bundle } from "../runtimes_bundle.ts";

/** The files for `serveFiles`. The page of a recipe is at its script's name, without the extension. */
export async function recipeSite() {
  const files = {
    "/service_worker.js": await bundle({ contents: recipe("service_worker.js").code }, { format: "iife" }),
    "/save_zip.js": recipe("save_zip.js").code,
  };
  for (const name of ["save_files", "save_folder"]) {
    const { code, html } = recipe(`${name}.js`);
    files[`/${name}`] = `<!doctype html>${html}<script type="module" src="${name}.js"></script>`;
    files[`/${name}.js`] = await bundle({ contents: code });
  }
  return files;
}

/** The fenced block whose first line is `// <name>`, and the block before it. */
function recipe(name) {
  const blocks = [...readFileSync("docs/browser.md", "utf8").matchAll(/^```.*\n([^]*?)^```$/gm)];
  const index = blocks.findIndex(([, code]) => code.startsWith(`// ${name}\n`));
  assert.ok(index > 0, `docs/browser.md has no recipe named ${name}`);
  return { code: blocks[index][1], html: blocks[index - 1][1] };
}
