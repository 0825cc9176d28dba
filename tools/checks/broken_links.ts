// Finds the links of the manual that lead to no file, or to no heading.
import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

export function brokenLinks(root = "."): string[] {
  return globSync(["*.md", "docs/*.md", "examples/*/*.md"], { cwd: root }).flatMap((page) =>
    [...proseOf(join(root, page)).matchAll(/\]\((?!https?:)([^)]+)\)/g)]
      .filter(([, link]) => !leadsSomewhere(join(root, page), link))
      .map(([, link]) => `${page} links to ${link}, which is not there`)
  );
}

function leadsSomewhere(page: string, link: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), path) : page;
  return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
}

function proseOf(page: string): string {
  return readFileSync(page, "utf8").replace(/^```[^]*?^```$/gm, "");
}

/** The anchors that GitHub makes of a page's headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)]
    .map(([, heading]) => heading.toLowerCase().replace(/[^\p{L}\d _-]/gu, "").replaceAll(" ", "-"));
}
