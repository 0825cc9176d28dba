// What real browsers make of `entryResponse`: whose scripts run, and what is cached.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, before, describe, it } from "node:test";
import { entryResponse, open } from "../../mod.ts";
import { zip } from "../support/archives.ts";
import { needsBrowsers, openTab } from "../support/browsers/open_tab.ts";

const SCRIPT = "<script>localStorage.setItem(location.pathname, 'ran')</script>";
const ACTIVE = {
  "a.html": SCRIPT,
  "a.svg": `<svg xmlns="http://www.w3.org/2000/svg">${SCRIPT}</svg>`,
  "a.xml": `<html xmlns="http://www.w3.org/1999/xhtml">${SCRIPT}</html>`,
};

async function siteWith(text) {
  const entries = Object.entries({ ...ACTIVE, "a.txt": text }).map(([name, data]) => ({ name, data }));
  return open(await zip(entries, { reproducible: true }));
}

let server, url, site;
before(async () => {
  server = createServer(async (req, res) => {
    const [, way, name] = req.url.split("/");
    if (!name) return res.setHeader("Content-Type", "text/html").end("<!doctype html><body>");
    const request = new Request("http://localhost/", { headers: req.headers });
    const response = entryResponse(
      site.get(name),
      way === "trusted" ? { request, trusted: true } : { request },
    );
    res.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.bytes());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${server.address().port}/`;
});
after(() => server.close().closeAllConnections());

/** Loads a path in a frame, and gives its text if the page may see that. */
function showInFrame(path) {
  const frame = Object.assign(document.createElement("iframe"), { src: path });
  document.body.append(frame);
  return new Promise((resolve) => {
    frame.onload = () => resolve(frame.contentDocument?.documentElement.textContent ?? null);
  });
}

for (const browser of ["chromium", "firefox", "webkit"]) {
  describe(`entryResponse, in ${browser}`, needsBrowsers(browser), () => {
    let tab;
    before(async () => {
      site = await siteWith("première");
      tab = await openTab(browser);
      await tab.goto(url);
    });
    after(() => tab?.close());

    for (const [way, runs] of [["stranger", false], ["trusted", true]]) {
      it(`runs ${runs ? "the" : "no"} scripts of a ${way}'s archive as the host`, async () => {
        for (const path of Object.keys(ACTIVE).map((name) => `/${way}/${name}`)) {
          const text = await tab.evaluate(showInFrame, path);
          const mark = await tab.evaluate((path) => localStorage.getItem(path), path);
          assert.deepEqual([text !== null, mark], [runs, runs ? "ran" : null], path);
        }
      });
    }

    it("shows text as UTF-8, and the new text as soon as the archive is replaced", async () => {
      const fetchText = () => tab.evaluate(async () => (await fetch("/stranger/a.txt")).text());
      assert.equal(await tab.evaluate(showInFrame, "/stranger/a.txt"), "première");
      assert.equal(await fetchText(), "première");
      site = await siteWith("deuxième");
      assert.equal(await fetchText(), "deuxième");
    });
  });
}
