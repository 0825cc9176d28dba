// Runs the zipgo command as a process.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { fileURLToPath } from "node:url";

const file = (path) => fileURLToPath(new URL(path, import.meta.url));
export const DENO_ARGS = ["run", "-A", "--config", file("../../deno.json")];
export const CLI = file("../../cli.ts");

/** The command, on the runtime that runs the test. */
export const ZIPGO = [
  process.execPath,
  ...process.versions.deno ? DENO_ARGS : [],
  import.meta.main === undefined ? file("cli_launcher.ts") : CLI,
];

/** Starts a process. `done` gives how it ended, and what it printed. */
export function start([program, ...args], { env, ...options } = {}) {
  const child = spawn(program, args, {
    ...options,
    env: { ...process.env, ZIPGO_PASSWORD: undefined, ...env },
  });
  const out = [], err = [];
  child.stdin.on("error", () => {});
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  let isOverdue = false;
  const timer = setTimeout(() => {
    isOverdue = true;
    child.kill("SIGKILL");
  }, 60_000);
  const done = once(child, "close").then(([status, signal]) => {
    clearTimeout(timer);
    const bytes = Buffer.concat(out);
    return { status, signal, isOverdue, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) };
  });
  return { child, done };
}

/** Ways to run the command in a folder. */
export function commandIn(cwd, command = ZIPGO) {
  const finish = async (argv, { input, ...options } = {}) => {
    const { child, done } = start(argv, { cwd, ...options });
    child.stdin.end(input);
    const result = await done;
    assert.ok(
      !result.isOverdue,
      `${argv.join(" ")} never ended: ${result.stdout.slice(-500)}${result.stderr}`,
    );
    return result;
  };
  const any = (args, options) => finish([...command, ...args], options);
  /** `"$@"` in the script is the command. */
  const inShell = (script) => ["bash", "-o", "pipefail", "-c", script, "bash", ...command];
  return {
    any,
    shell: (script, options) => finish(inShell(script), options),
    /** Asserts success, with nothing on standard error. */
    async ok(args, options) {
      const result = await any(args, options);
      assert.deepEqual([result.status, result.stderr], [0, ""]);
      return result;
    },
    async fails(args, message, options) {
      assertFailure(await any(args, options), message, options?.status);
    },
    /** Runs a script on a terminal, typing each answer after its prompt. `stdout` is the screen. */
    onTerminal: (script, dialogue = []) =>
      finish(["python3", file("terminal.py"), JSON.stringify(dialogue), ...inShell(script)], {
        env: { TERM: "xterm" },
      }),
  };
}

/** A failure is one plain line. */
export function assertFailure({ status, stderr }, message, expected = 1) {
  assert.match(stderr, /^zipgo: \P{Cc}+\n$/u);
  assert.match(stderr, message);
  assert.equal(status, expected);
}
