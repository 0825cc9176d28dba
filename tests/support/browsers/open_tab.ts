// One tab of Chromium, Firefox or WebKit, with the same few methods in each, and a home folder of its own.
import {
  closeSync,
  fstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { CHROMIUM } from "../browser.ts";
import { skipWithout } from "../tools.ts";
import { until } from "../until.ts";
import { startChromium } from "./chromium.ts";
import { FIREFOX, startFirefox } from "./firefox.ts";
import { memoryOfGroup } from "./process_group.ts";
import { startWebKit, WEBKIT } from "./webkit.ts";

const BROWSERS = {
  chromium: { start: startChromium, program: CHROMIUM },
  firefox: { start: startFirefox, program: FIREFOX },
  webkit: { start: startWebKit, program: WEBKIT },
};

const END_RECORD_SIZE = 22;

/** `needs`, for browsers. */
export function needsBrowsers(...names) {
  return skipWithout(names.filter((name) => !BROWSERS[name].program));
}

/**
 * Close it when done. The options are `initScript` for Chromium, `isPrivate` and `preferences` for Firefox, and
 * `features` for WebKit.
 */
export async function openTab(name, options = {}) {
  const { start, program } = BROWSERS[name];
  if (!program) throw new Error(`Cannot open ${name}: it is not installed`);
  const home = mkdtempSync(join(tmpdir(), `zipgo-${name}-`));
  const downloads = join(home, "Downloads");
  mkdirSync(downloads);
  const env = { PATH: process.env.PATH, HOME: home, TMPDIR: home, LC_ALL: "C.UTF-8" };
  const cleanups = [() => rmSync(home, { recursive: true, force: true, maxRetries: 5 })];
  async function close() {
    while (cleanups.length) await cleanups.pop()();
  }
  try {
    const onClose = (cleanup) => cleanups.push(cleanup);
    const driver = await start({ env, downloads, isPrivate: false, onClose, ...options });
    return { ...withHelpers(driver, downloads), home, downloads, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function withHelpers(driver, downloads) {
  /** Runs an expression, or a function with arguments, in the page. Values go both ways as JSON. */
  async function evaluate(code, ...args) {
    const expression = typeof code === "function" ? `(${code})(...${JSON.stringify(args)})` : code;
    const text = await driver.evaluate(`(async () => (${expression}))().then(
      (value) => JSON.stringify({ value }),
      (error) => JSON.stringify({ error: { name: error?.name, message: error?.message ?? error, code: error?.code } }),
    )`);
    const { value, error } = JSON.parse(text);
    if (error) throw Object.assign(new Error(), error);
    return value;
  }

  /** Waits until a download has this name and size, and gives its path. With no size, it must end as a ZIP does. */
  async function downloaded(name, { size, timeout } = {}) {
    const path = join(downloads, name);
    const list = () => readdirSync(downloads);
    // WebKit writes under the final name from the start.
    const isWhole = () => size === undefined ? hasEndRecord(path) : statSync(path).size === size;
    await until(list, (names) => names.includes(name) && isWhole(), timeout);
    return path;
  }

  return { ...driver, evaluate, downloaded, memory: () => memoryOfGroup(driver.group) };
}

function hasEndRecord(path) {
  const file = openSync(path);
  const signature = new Uint8Array(4);
  readSync(file, signature, 0, 4, Math.max(fstatSync(file).size - END_RECORD_SIZE, 0));
  closeSync(file);
  return String.fromCharCode(...signature) === "PK\x05\x06";
}
