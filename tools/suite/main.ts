// `deno task test:all [runtime...] [file...] [--timeout MS]`: one suite on every runtime, two at a time.
import { globSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { COMPATIBILITY_DATES } from "../../tests/support/miniflare.ts";
import { onBun, onDeno, onNode } from "./native.ts";
import type { Job, Outcome } from "./outcome.ts";
import { onChromium, onWorkerd } from "./web.ts";

const CONCURRENCY = 2;

/** Slowest first, so that both cores finish together. */
const RUNTIMES: Record<string, (job: Job) => Promise<Outcome>> = {
  "node20": (job) => onNode("node20", job),
  "node24": (job) => onNode("node24", job),
  "deno": onDeno,
  "chromium": (job) => onChromium(job, { oldSafari: false }),
  "old-safari": (job) => onChromium(job, { oldSafari: true }),
  "workerd": (job) => onWorkerd(job, COMPATIBILITY_DATES.current),
  "workerd-old": (job) => onWorkerd(job, COMPATIBILITY_DATES.old),
  "bun": onBun,
};

function parseCommand(): { names: string[]; job: Job } {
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
    job: {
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

async function runOn(name: string, job: Job): Promise<Outcome> {
  const start = performance.now();
  const outcome = await RUNTIMES[name](job)
    .catch((error): Outcome => ({ passed: 0, failed: 1, skipped: 0, log: error.stack ?? String(error) }));
  if (outcome.passed + outcome.failed === 0) {
    outcome.failed = 1;
    outcome.log += "\nNo test ran.";
  }
  if (outcome.failed) console.log(`\n===== ${name} =====\n${outcome.log.trim()}\n`);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(`${outcome.failed ? "FAIL" : "ok  "} ${name.padEnd(12)} ${counts(outcome)} (${seconds} s)`);
  return outcome;
}

function counts({ passed, failed, skipped }: Omit<Outcome, "log">): string {
  return `${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`;
}

const { names, job } = parseCommand();
const total = { passed: 0, failed: 0, skipped: 0 };
const failing: string[] = [];
await Promise.all(Array.from({ length: CONCURRENCY }, async () => {
  for (let name; (name = names.shift());) {
    const outcome = await runOn(name, job);
    for (const key of ["passed", "failed", "skipped"] as const) total[key] += outcome[key];
    if (outcome.failed) failing.push(name);
  }
}));
if (failing.length) console.log(`\nFailed on ${failing.join(", ")}`);
console.log(`\n${counts(total)}`);
process.exitCode = total.failed ? 1 : 0;
