// `deno task test:all [runtime...] [file...] [--timeout MS]`: one suite on every runtime, two at a time.
import { globSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { COMPATIBILITY_DATES } from "../../tests/support/miniflare.ts";
import { runOnBun, runOnDeno, runOnNode } from "./native.ts";
import type { Outcome, RunOptions } from "./outcome.ts";
import { runAsOldSafari, runInBrowser, runOnWorkerd } from "./web.ts";

const CONCURRENCY = 2;

/** Slowest first, so that both cores finish together. */
const RUNTIMES: Record<string, (options: RunOptions) => Promise<Outcome>> = {
  "node20": (options) => runOnNode("node20", options),
  "node24": (options) => runOnNode("node24", options),
  "node26": (options) => runOnNode("node26", options),
  "deno": runOnDeno,
  "firefox": (options) => runInBrowser(options, "firefox"),
  "webkit": (options) => runInBrowser(options, "webkit"),
  "chromium": (options) => runInBrowser(options, "chromium"),
  "old-safari": runAsOldSafari,
  "workerd": (options) => runOnWorkerd(options, COMPATIBILITY_DATES.current),
  "workerd-old": (options) => runOnWorkerd(options, COMPATIBILITY_DATES.old),
  "bun": runOnBun,
};

function parseCommand(): { names: string[]; options: RunOptions } {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { timeout: { type: "string", default: "60000" } },
  });
  const files = positionals.filter((arg) => arg.endsWith(".ts"));
  const names = positionals.filter((arg) => !arg.endsWith(".ts"));
  const unknown = names.find((name) => !Object.hasOwn(RUNTIMES, name));
  if (unknown) fail(`Cannot test on "${unknown}": the runtimes are ${Object.keys(RUNTIMES).join(", ")}`);
  const timeout = Number(values.timeout);
  if (!(timeout > 0)) fail(`Cannot use --timeout ${values.timeout}: give a number of milliseconds`);
  return {
    names: names.length ? names : Object.keys(RUNTIMES),
    options: {
      files: files.length ? files : globSync("tests/{portable,system}/**/*.test.ts").sort(),
      timeout,
      deadline: 8 * timeout,
    },
  };
}

function fail(message: string): never {
  console.error(message);
  process.exit(2);
}

async function runOn(name: string, options: RunOptions): Promise<Outcome> {
  const start = performance.now();
  const outcome = await RUNTIMES[name](options)
    .catch((error): Outcome => ({ passed: 0, failed: 1, skipped: 0, log: error.stack ?? String(error) }));
  if (outcome.passed + outcome.failed === 0) {
    outcome.failed = 1;
    outcome.log += "\nNo test ran.";
  }
  if (outcome.failed) console.log(`\n===== ${name} =====\n${outcome.log.trim()}\n`);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(
    `${outcome.failed ? "FAIL" : "ok  "} ${name.padEnd(12)} ${formatCounts(outcome)} (${seconds} s)`,
  );
  return outcome;
}

function formatCounts({ passed, failed, skipped }: Omit<Outcome, "log">): string {
  return `${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`;
}

const { names, options } = parseCommand();
const total = { passed: 0, failed: 0, skipped: 0 };
const failing: string[] = [];
await Promise.all(Array.from({ length: CONCURRENCY }, async () => {
  for (let name; (name = names.shift());) {
    const outcome = await runOn(name, options);
    for (const key of ["passed", "failed", "skipped"] as const) total[key] += outcome[key];
    if (outcome.failed) failing.push(name);
  }
}));
if (failing.length) console.log(`\nFailed on ${failing.join(", ")}`);
console.log(`\n${formatCounts(total)}`);
process.exitCode = total.failed ? 1 : 0;
