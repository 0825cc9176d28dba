// The part of node:test that portable tests use, for workerd and browsers.

// Taken now, since a test may replace them.
const { setTimeout, clearTimeout } = globalThis;

const newSuite = () => ({ children: [], before: [], after: [], beforeEach: [], afterEach: [] });
/** The suite that `it` and the hooks add to. */
let currentSuite;

function parseArguments(name, options, body) {
  return typeof options === "function" ? { name, body: options } : { name, ...options, body };
}

export function describe(...args) {
  const parent = currentSuite;
  const suite = { ...parseArguments(...args), ...newSuite() };
  parent.children.push(suite);
  if (suite.skip) return;
  currentSuite = suite;
  try {
    if (suite.body()?.then) {
      throw new TypeError(`Cannot describe "${suite.name}": its body must be synchronous`);
    }
  } finally {
    currentSuite = parent;
  }
}

export function it(...args) {
  currentSuite.children.push(parseArguments(...args));
}

const hookAdder = (kind) => (hook) => {
  currentSuite[kind].push(hook);
};
export const before = hookAdder("before");
export const after = hookAdder("after");
export const beforeEach = hookAdder("beforeEach");
export const afterEach = hookAdder("afterEach");

function explain(error) {
  const stack = String(error?.stack ?? "");
  const text = stack.includes(error?.message) ? stack : `${String(error)}\n${stack}`;
  return error?.cause ? `${text}\nCaused by ${explain(error.cause)}` : text;
}

class FileRun {
  outcome = { passed: 0, failed: 0, skipped: 0, log: "" };
  /** The test that started last, to say where a stray error came from. */
  latestTest;

  constructor(file, timeout) {
    this.latestTest = file;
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

  async runSuite(suite, path, outer) {
    const each = {
      before: [...outer.before, ...suite.beforeEach],
      after: [...suite.afterEach, ...outer.after],
    };
    if (await this.attempt(`${path} > before`, suite.before)) {
      for (const child of suite.children) {
        if (child.skip) this.outcome.skipped++;
        else if (child.children) await this.runSuite(child, `${path} > ${child.name}`, each);
        else await this.runTest(child, `${path} > ${child.name}`, each);
      }
    }
    await this.attempt(`${path} > after`, suite.after);
  }

  async runTest(test, path, each) {
    this.latestTest = path;
    const passed = await this.attempt(path, [...each.before, test.body], test.timeout);
    const cleanedUp = await this.attempt(`${path} > afterEach`, each.after);
    if (passed && cleanedUp) this.outcome.passed++;
  }
}

let activeRun;
/** Rejections still without a handler. Older workerd reports some early, and takes them back. */
const strayErrors = new Map();
addEventListener(
  "unhandledrejection",
  ({ promise, reason }) => strayErrors.set(promise, [activeRun?.latestTest, reason]),
);
addEventListener("rejectionhandled", ({ promise }) => strayErrors.delete(promise));
addEventListener(
  "error",
  ({ error, message }) => strayErrors.set({}, [activeRun?.latestTest, error ?? message]),
);

/** Loads one test file, runs its tests, and returns the counts and what went wrong. */
export async function runFile(file, load, timeout) {
  const run = new FileRun(file, timeout);
  const root = newSuite();
  activeRun = run;
  currentSuite = root;
  if (await run.attempt(file, [load])) await run.runSuite(root, file, { before: [], after: [] });
  // Rejections are reported in a later task.
  await new Promise((resolve) => setTimeout(resolve, 20));
  for (const [near, error] of strayErrors.values()) run.fail(`Unhandled, during or after ${near}`, error);
  strayErrors.clear();
  return run.outcome;
}
