// deno task bench:browsers [--write]: a file that a user has picked goes in, and a stream comes out.
// Each library is bundled with code splitting, as an app would be, and each sample is a new page of a new origin.
import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { createServer } from "node:http";
import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import { serveFiles } from "../../tests/support/browser.ts";
import { openTab } from "../../tests/support/browsers/open_tab.ts";
import { tick } from "../../tests/support/data.ts";
import { loadTool } from "../../tests/support/runtimes.ts";
import { COMMON_FLAGS } from "../flags.ts";
import { JOBS } from "../jobs.js";
import { checkSavedOutput, firstAndWarm, FOLDER, LIBRARIES, prepare } from "../measure.ts";
import { bothTimes, table, writeSections } from "../report.ts";

const PAGES = 7;
/** A slow library gets no more pages after this long. */
const ENOUGH_MS = 8_000;
const BROWSERS = { chromium: "Chromium", firefox: "Firefox" };
const BROWSER_JOBS = ["deflate", "readLarge", "readSmall"];
/** Where a peer has several variants, the fastest counts. */
const COLUMNS = [
  ["@zipgo/zip", "zipgo", ["auto"]],
  ['with `engine: "js"`', "zipgo", ["js"]],
  [LIBRARIES.zipjs, "zipjs", ["workers", "one thread"]],
  [LIBRARIES.fflate, "fflate", ["workers", "one thread"]],
];

/** Saves what a page sends it, to be checked. */
const receiver = createServer((request, response) => {
  request.pipe(createWriteStream(`${FOLDER}/output`)).on("close", () => response.end());
});
await once(receiver.listen(0, "127.0.0.1").unref(), "listening");
const receiverUrl = `http://127.0.0.1:${receiver.address().port}/`;

async function buildSite() {
  const { outputFiles } = await loadTool("esbuild").build({
    entryPoints: ["page", "zipgo", "zipjs", "fflate"].map((name) => `bench/browsers/${name}.js`),
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    outdir: "out",
    write: false,
  });
  const scripts = Object.fromEntries(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
  return { ...scripts, "/": '<!doctype html><link rel="icon" href="data:,"><input type="file">' };
}

/** Calls a function of page.js in a new page, which has the job's input picked. */
async function inNewPage(tab, site, job, call, ...args) {
  const server = await serveFiles(site);
  try {
    await tab.goto(server.url);
    await tab.setFiles("input", [resolve(FOLDER, JOBS[job].input)]);
    return await tab.evaluate(
      `import("/page.js").then((page) => page.${call}(...${JSON.stringify(args)}))`,
    );
  } finally {
    await server.close();
  }
}

async function measureVariant(tab, site, job, library, variant) {
  await inNewPage(tab, site, job, "sendOutput", receiverUrl, job, library, variant);
  checkSavedOutput(job);
  const samples = [];
  for (const start = performance.now(); samples.length < PAGES && performance.now() - start < ENOUGH_MS;) {
    samples.push(await inNewPage(tab, site, job, "timesOf", job, library, variant));
  }
  const result = firstAndWarm(samples);
  console.error(`${job}, ${library} ${variant}: ${bothTimes(result)}`);
  return result;
}

async function measureRow(tab, site, job) {
  const cells = [];
  for (const [, library, variants] of COLUMNS) {
    const results = [];
    for (const variant of variants) results.push(await measureVariant(tab, site, job, library, variant));
    const [first, warm] = ["first", "warm"].map((run) => Math.min(...results.map((result) => result[run])));
    cells.push(bothTimes({ first, warm }));
  }
  return cells;
}

const { values } = parseArgs({ options: COMMON_FLAGS });
await prepare(values);
const site = await buildSite();
const rows = [];
for (const [browser, title] of Object.entries(BROWSERS)) {
  const tab = await openTab(browser);
  try {
    // A browser that has just started keeps both cores busy for a while.
    await tick(5000);
    await tab.goto("about:blank");
    const [version] = /(?<=(Chrome|Firefox)\/)\d+/.exec(await tab.evaluate("navigator.userAgent"));
    for (const job of BROWSER_JOBS) {
      rows.push([`${title} ${version}: ${JOBS[job].title}`, ...await measureRow(tab, site, job)]);
    }
  } finally {
    await tab.close();
  }
}
const browsers = table(["first / warm", ...COLUMNS.map(([title]) => title)], rows);
console.log(browsers);
if (values.write) writeSections({ browsers });
