// A browser is many processes. They are started as one group, so that they can be measured and ended together.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { tick } from "../data.ts";

const START_TIMEOUT_MS = 60_000;
const EXIT_INTERRUPTED = 130;

/** Starts a program. Returns `{ id, started(probe), stop() }`. */
export function startGroup(program, args, env) {
  const child = spawn(program, args, { env, stdio: ["ignore", "pipe", "pipe"], detached: true });
  let output = "";
  const exited = once(child, "exit").catch((error) => {
    output += error.message;
  });
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output = (output + text).slice(-10_000);
    });
  }
  const kill = () => {
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch { /* The group has ended already. */ }
  };
  const interrupt = () => process.exit(EXIT_INTERRUPTED);
  process.on("exit", kill).on("SIGINT", interrupt).on("SIGTERM", interrupt);

  /** Calls `probe` with the output so far, until it gives something. */
  async function started(probe) {
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (child.pid && child.exitCode === null && Date.now() < deadline) {
      const result = await probe(output);
      if (result) return result;
      await tick(20);
    }
    throw new Error(`${program} did not start: ${output}`);
  }

  async function stop() {
    process.off("exit", kill).off("SIGINT", interrupt).off("SIGTERM", interrupt);
    kill();
    await exited;
  }
  return { id: child.pid, started, stop };
}

/** The bytes of memory that a group holds, on Linux. Files that the kernel caches do not count. */
export function memoryOfGroup(id) {
  let total = 0;
  for (const pid of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    try {
      const [, , group] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
      if (+group !== id) continue;
      const lines = readFileSync(`/proc/${pid}/status`, "utf8").matchAll(/^Rss(?:Anon|Shmem):\s+(\d+)/gm);
      for (const [, kibibytes] of lines) total += kibibytes * 1024;
    } catch { /* The process has ended. */ }
  }
  return total;
}
