// Runs the suite under each runtime's own test runner, and counts from its JUnit report.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { binaries } from "../../tests/support/runtimes.ts";
import { inTemp } from "../../tests/support/tools.ts";
import type { Outcome, RunOptions } from "./outcome.ts";

const SOURCE_CONDITION = "--conditions=zipgo-source";
const EXIT_INTERRUPTED = 130;

export function runOnDeno(options: RunOptions): Promise<Outcome> {
  const args = (report: string) => ["test", "-A", "--no-check", "--reporter=dot", `--junit-path=${report}`];
  return runWithReport(binaries.deno, args, options);
}

export function runOnBun(options: RunOptions): Promise<Outcome> {
  return runWithReport(
    binaries.bun,
    (report) => [
      "test",
      SOURCE_CONDITION,
      "--only-failures",
      `--timeout=${options.timeout}`,
      "--reporter=junit",
      `--reporter-outfile=${report}`,
    ],
    options,
    { DO_NOT_TRACK: "1" },
  );
}

export function runOnNode(name: "node20" | "node24" | "node26", options: RunOptions): Promise<Outcome> {
  // Through the environment, so that the workers and processes that a test starts can load TypeScript too.
  const loader = name === "node20" ? ` --import=${new URL("node20_register.js", import.meta.url)}` : "";
  // Each test file is a process, and would otherwise strip the types from the whole library again.
  return inTemp((cache: string) =>
    runWithReport(
      binaries[name],
      (report) => [
        "--test",
        "--test-concurrency=1",
        `--test-timeout=${options.timeout}`,
        `--test-reporter=${new URL("node_reporter.js", import.meta.url)}`,
        "--test-reporter-destination=stdout",
        "--test-reporter=junit",
        `--test-reporter-destination=${report}`,
      ],
      options,
      { NODE_OPTIONS: SOURCE_CONDITION + loader, NODE_COMPILE_CACHE: cache },
    )
  );
}

function runWithReport(
  binary: string,
  args: (report: string) => string[],
  options: RunOptions,
  env = {},
): Promise<Outcome> {
  // Given no file, each runner would go looking for some.
  if (!options.files.length) return Promise.resolve({ passed: 0, failed: 0, skipped: 0, log: "" });
  return inTemp(async (folder: string) => {
    const report = join(folder, "report.xml");
    const files = options.files.map((file) => resolve(file));
    const { ok, log } = await runUntil(options.deadline, binary, [...args(report), ...files], env);
    const counts = countCases(existsSync(report) ? readFileSync(report, "utf8") : "");
    // A crash, a failing hook or a stray rejection can leave every reported test green.
    return { ...counts, failed: counts.failed || (ok ? 0 : 1), log };
  });
}

async function runUntil(deadline: number, binary: string, args: string[], env: object) {
  // A process group of its own, so that whatever a stuck test started is ended with it.
  const child = spawn(binary, args, {
    env: { ...process.env, NODE_TEST_CONTEXT: undefined, NO_COLOR: "1", ...env },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  let log = "";
  let stuck = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      log += text;
    });
  }
  const stop = () => {
    try {
      process.kill(-child.pid!, "SIGKILL");
    } catch { /* The group has ended already. */ }
  };
  const interrupt = () => {
    stop();
    process.exit(EXIT_INTERRUPTED);
  };
  const timer = setTimeout(() => {
    stuck = true;
    stop();
  }, deadline);
  process.on("SIGINT", interrupt).on("SIGTERM", interrupt);
  child.on("exit", stop);
  try {
    const [status, signal] = await once(child, "close");
    const end = stuck ? `Stopped: not finished after ${deadline} ms.` : `Exited with ${signal ?? status}.`;
    return { ok: status === 0, log: `${log}\n${end}` };
  } finally {
    clearTimeout(timer);
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
  }
}

function countCases(xml: string) {
  const pattern = /<testcase name="([^"]*)"(?:[^>"]|"[^"]*")*?(?:\/>|>([^]*?)<\/testcase>)/g;
  const cases = [...xml.matchAll(pattern)].map(([, name, body = ""]) => ({ name, body }));
  // Deno reports each `describe` as a case too, and names the cases inside it "outer > inner".
  const groups = new Set(xml.includes('<testsuites name="deno test"') ? cases.flatMap(groupNames) : []);
  const counts = { passed: 0, failed: 0, skipped: 0 };
  for (const { name, body } of cases) {
    if (groups.has(name)) continue;
    if (/<(failure|error)\b/.test(body)) counts.failed++;
    else if (body.includes("<skipped")) counts.skipped++;
    // Node reports a file that holds no test as a test that passed.
    else if (!name.endsWith(".test.ts")) counts.passed++;
  }
  return counts;
}

function groupNames({ name }: { name: string }): string[] {
  return [...name.matchAll(/ &gt; /g)].map(({ index }) => name.slice(0, index));
}
