// A picked file of 2 GiB, in real browsers, on Linux. It needs about 7 GB of disk.
//
// Memory is what all the processes of the browser hold, sampled ten times a second, less what they held before the
// work began. The file is noise, so the archive is as large as the file.
import assert from "node:assert/strict";
import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { bundle, serveFiles } from "../support/browser.ts";
import { needsBrowsers, openTab } from "../support/browsers/open_tab.ts";
import { recipeSite } from "../support/browsers/recipe_site.ts";
import { noise, tick } from "../support/data.ts";
import { needs, run } from "../support/tools.ts";

const MB = 1e6;
const SIZE = 2 ** 31;
/** An eighth of the file. */
const FLAT_MB = SIZE / MB / 8;
const PIECES = 128;
const TIMEOUT_MS = 600_000;
/** Time for a browser to finish starting, and for one that reads on regardless to show it. */
const SETTLE_MS = 10_000;

let server, folder, file;

/** Calls `work` with a tab in which the file is picked, and gives the growth in MB: the peak of each quarter. */
async function measure(browser, path, work) {
  const tab = await openTab(browser);
  const samples = [];
  let timer;
  try {
    await tab.goto(server.url + path);
    await tab.evaluate("void (globalThis.showSaveFilePicker = undefined)");
    await tab.setFiles("input", [file]);
    await tick(SETTLE_MS);
    const atStart = tab.memory();
    timer = setInterval(() => samples.push(Math.round((tab.memory() - atStart) / MB)), 100);
    await work(tab);
  } finally {
    clearInterval(timer);
    await tab.close();
  }
  const quarter = Math.ceil(samples.length / 4);
  const peaks = [0, 1, 2, 3].map((index) =>
    Math.max(...samples.slice(index * quarter, (index + 1) * quarter))
  );
  console.log(`${browser}: ${peaks.join(", ")} MB over ${samples.length} samples`);
  return peaks;
}

async function checkDownload(tab) {
  const path = await tab.downloaded("files.zip", { timeout: TIMEOUT_MS });
  run("unzip", ["-t", path]);
  run("sh", ["-c", 'unzip -p "$0" noise.bin | cmp - "$1"', path, file]);
}

describe("a picked file of 2 GiB", needs("unzip", "cmp"), () => {
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "zipgo-"));
    file = join(folder, "noise.bin");
    for (let seed = 1; seed <= PIECES; seed++) appendFileSync(file, noise(SIZE / PIECES, seed));
    server = await serveFiles({
      ...await recipeSite(),
      "/": '<!doctype html><input type="file">',
      "/library.js": await bundle("mod.ts"),
    });
  });
  after(async () => {
    rmSync(folder, { recursive: true, force: true });
    await server?.close();
  });

  for (const browser of ["chromium", "firefox"]) {
    it(`is saved by download with flat memory, in ${browser}`, needsBrowsers(browser), async () => {
      const peaks = await measure(browser, "save_files", async (tab) => {
        await tab.click("button");
        await checkDownload(tab);
      });
      assert.ok(Math.max(...peaks) < FLAT_MB);
    });
  }

  for (const browser of ["chromium", "firefox", "webkit"]) {
    it(`is saved by a service worker with flat memory, in ${browser}`, needsBrowsers(browser), async () => {
      const peaks = await measure(browser, "", async (tab) => {
        await tab.evaluate(async () => {
          const { saveZip } = await import("/save_zip.js");
          const [file] = document.querySelector("input").files;
          await saveZip([{ name: file.name, file }], "files.zip");
        });
        await checkDownload(tab);
      });
      assert.ok(Math.max(...peaks) < FLAT_MB);
    });
  }

  for (const writer of ["write", "plan"]) {
    it(
      `costs under 100 MB in WebKit when the consumer of ${writer} stalls`,
      needsBrowsers("webkit"),
      async () => {
        const peaks = await measure("webkit", "", async (tab) => {
          await tab.evaluate(async (writer) => {
            const { plan, write } = await import("/library.js");
            const { files } = document.querySelector("input");
            const stream = writer === "write" ? write(files) : (await plan(files)).stream();
            globalThis.reader = stream.getReader();
            for (let taken = 0; taken < 20e6;) taken += (await globalThis.reader.read()).value.length;
          }, writer);
          await tick(SETTLE_MS);
        });
        assert.ok(Math.max(...peaks) < 100);
      },
    );
  }
});
