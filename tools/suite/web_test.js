// The part of node:test that portable tests use, for workerd and browsers.

// Taken now, since a test may replace them.
const { setTimeout, clearTimeout } = globalThis;

const newSuite = () => ({ children: [], before: [], after: [], beforeEach: [], afterEach: [] });
let current;

function parse(name, options, body) {
  return typeof options === "function" ? { name, body: options } : { name, ...options, body };
}

export function describe(...args) {
  const parent = current, suite = { ...parse(...args), ...newSuite() };
  parent.children.push(suite);
  if (suite.skip) return;
  current = suite;
  try {
    if (suite.body()?.then) {
      throw new TypeError(`Cannot describe "${suite.name}": its body must be synchronous`);
    }
  } finally {
    current = parent;
  }
}

export const it = (...args) => void current.children.push(parse(...args));
export const before = (hook) => void current.before.push(hook);
export const after = (hook) => void current.after.push(hook);
export const beforeEach = (hook) => void current.beforeEach.push(hook);
export const afterEach = (hook) => void current.afterEach.push(hook);

function explain(error) {
  const stack = String(error?.stack ?? "");
  const text = stack.includes(error?.message) ? stack : `${String(error)}\n${stack}`;
  return error?.cause ? `${text}\nCaused by ${explain(error.cause)}` : text;
}

/** One file's run. */
class Run {
  outcome = { passed: 0, failed: 0, skipped: 0, log: "" };
  /** The test that started last, to say where a stray error came from. */
  latest;

  constructor(file, timeout) {
    this.latest = file;
    this.timeout = timeout;
  }

  fail(path, error) {
    this.outcome.failed++;
    this.outcome.log += `${path}\n${explain(error)}\n\n`;
  }

  /** Calls each function in turn, until one fails or hangs. Returns whether all went well. */
  async attempt(path, functions, timeout = this.timeout) {
    for (const body of functions) {
      let timer;
      const overdue = new Promise((_, reject) => {
        timer = setTimeout(() => reject(new Error(`not finished after ${timeout} ms`)), timeout);
      });
      try {
        await Promise.race([overdue, body()]);
      } catch (error) {
        this.fail(path, error);
        return false;
      } finally {
        clearTimeout(timer);
      }
    }
    return true;
  }

  async suite(suite, path, outer) {
    const each = {
      before: [...outer.before, ...suite.beforeEach],
      after: [...suite.afterEach, ...outer.after],
    };
    if (await this.attempt(`${path} > before`, suite.before)) {
      for (const child of suite.children) {
        if (child.skip) this.outcome.skipped++;
        else if (child.children) await this.suite(child, `${path} > ${child.name}`, each);
        else await this.test(child, `${path} > ${child.name}`, each);
      }
    }
    await this.attempt(`${path} > after`, suite.after);
  }

  async test(test, path, each) {
    this.latest = path;
    const passed = await this.attempt(path, [...each.before, test.body], test.timeout);
    if (await this.attempt(`${path} > afterEach`, each.after) && passed) this.outcome.passed++;
  }
}

let active;
/** Rejections still without a handler. Older workerd reports some early, and takes them back. */
const strays = new Map();
addEventListener(
  "unhandledrejection",
  ({ promise, reason }) => strays.set(promise, [active?.latest, reason]),
);
addEventListener("rejectionhandled", ({ promise }) => strays.delete(promise));
addEventListener("error", ({ error, message }) => strays.set({}, [active?.latest, error ?? message]));

/** Loads one test file, runs its tests, and returns the counts and what went wrong. */
export async function runFile(file, load, timeout) {
  const run = active = new Run(file, timeout), root = current = newSuite();
  if (await run.attempt(file, [load])) await run.suite(root, file, { before: [], after: [] });
  // Rejections are reported in a later task.
  await new Promise((resolve) => setTimeout(resolve, 20));
  for (const [near, error] of strays.values()) run.fail(`Unhandled, during or after ${near}`, error);
  strays.clear();
  return run.outcome;
}
