// Launches headless Chromium, and serves it files on loopback.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { loadTool } from "./runtimes.ts";
import { which } from "./tools.ts";

export { bundle } from "./runtimes_bundle.ts";

export const CHROMIUM = process.env.CHROMIUM ||
  ["chromium", "chromium-browser", "google-chrome"].map(which).find(Boolean);
const MISSING = "Chromium is not on PATH, and the CHROMIUM variable does not name it";

/** Test options that skip, with a reason, where there is no browser. In CI the test runs, and fails. */
export const needsChromium = CHROMIUM || process.env.CI === "true" ? {} : { skip: MISSING };

/** A Playwright `Browser` that can resolve no name but loopback's. Close it when done. */
export function launchChromium(options = {}) {
  return loadTool("playwright-core").chromium.launch(chromiumOptions(options));
}

export function chromiumOptions({ args = [] as string[], ...options }) {
  if (!CHROMIUM) throw new Error(`Cannot launch a browser: ${MISSING}`);
  return {
    executablePath: CHROMIUM,
    ...options,
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-gpu",
      "--disable-quic",
      "--disable-sync",
      "--no-first-run",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
      ...args,
    ],
  };
}

const EMPTY_PAGE = '<!doctype html><link rel="icon" href="data:,">';
/** An empty page that may not compile WebAssembly. */
export const STRICT_PAGE =
  `${EMPTY_PAGE}<meta http-equiv="Content-Security-Policy" content="script-src 'self'">`;

/** Serves `{ "/a.js": text }`, and an empty page at "/" unless one is given. Returns `{ url, close() }`. */
export async function serveFiles(files: Record<string, string | Uint8Array> = {}) {
  const bodies = new Map(Object.entries({ "/": EMPTY_PAGE, ...files }));
  const server = createServer((request, response) => {
    const path = request.url!.split("?")[0];
    const type = path.endsWith(".js") ? "text/javascript" : "text/html";
    response.statusCode = bodies.has(path) ? 200 : 404;
    response.setHeader("content-type", `${type}; charset=utf-8`);
    response.end(bodies.get(path));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    async close() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}
