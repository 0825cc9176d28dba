// Runs one contender in its own process, and checks its output with tools that are none of the contenders.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { posix, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { binaries, npmNode } from "../tests/support/runtimes.ts";
import { buildPackage } from "../tools/build.ts";
import { makeInputs } from "./inputs.ts";
import { JOBS, PASSWORD } from "./jobs.js";

export const FOLDER = ".cache/bench";
export const PACKAGE = "bench/node_modules/@zipgo/zip";
const IMPORT_MAP = `${FOLDER}/import_map.json`;
/** A peer that is this many times slower than another, both first and warm, is given only one process. */
const FAR_BEHIND = 2;

/** Makes the input, installs the npm package beside the peers, and maps its name to the source for Deno. */
export async function prepare() {
  await makeInputs(FOLDER);
  buildPackage(PACKAGE, binaries.deno);
  const { name, exports } = JSON.parse(readFileSync("deno.json", "utf8"));
  const sources = Object.entries(exports).map(([subpath, file]) => [
    posix.join(name, subpath),
    pathToFileURL(resolve(file)),
  ]);
  writeFileSync(IMPORT_MAP, JSON.stringify({ imports: Object.fromEntries(sources) }));
}

export const RUNTIMES = {
  Deno: [binaries.deno, "run", "-A", "--no-config", "--node-modules-dir=manual"],
  // Not conda-forge's build: its system zlib is slower, which would count against the peers.
  Node: [npmNode(26), "--expose-gc"],
  Bun: [binaries.bun],
};

/** The flag that loads the library as JSR gives it: the source on Deno, and unbundled modules elsewhere. */
const AS_FROM_JSR = {
  Deno: `--import-map=${IMPORT_MAP}`,
  Node: "--conditions=development",
  Bun: "--conditions=development",
};

export const LIBRARIES = {
  zipgo: "@zipgo/zip",
  node_zlib: "node:zlib",
  zipjs: "zip.js",
  fflate: "fflate",
  client_zip: "client-zip",
  yazl: "yazl",
  yauzl: "yauzl",
};

const capture = ([command, ...args]) =>
  execFileSync(command, args, {
    maxBuffer: 2 ** 30,
    timeout: 600_000,
    env: { ...process.env, NODE_NO_WARNINGS: "1" },
  });

/** Runs a script of this folder, and returns the JSON that it prints. */
export function runScript(runtime, script, ...args) {
  return runCommand([...RUNTIMES[runtime], `bench/${script}`, ...args.map(String)]);
}

const runCommand = (command) => JSON.parse(capture(command).toString());

function runJob(runtime, job, { library, variant, fromJsr }, ...rest) {
  const flags = fromJsr ? [AS_FROM_JSR[runtime]] : [];
  return runCommand([...RUNTIMES[runtime], ...flags, "bench/run.js", FOLDER, job, library, variant, ...rest]);
}

const UNPACK = {
  archive: (path) => capture(["unzip", "-p", path]),
  encrypted: (path) => capture(["7z", "x", "-so", "-tzip", `-p${PASSWORD}`, path]),
  content: (path) => readFileSync(path),
};

function digest(bytes, repeat = 1) {
  const hash = createHash("sha1");
  for (let round = 0; round < repeat; round++) hash.update(bytes);
  return hash.digest("hex");
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Each `{ library, variant }` that does the job on a runtime. */
export async function contenders(job, runtime) {
  const found = [];
  for (const library of Object.keys(LIBRARIES)) {
    const adapter = await import(`./libraries/${library}.js`);
    const entry = adapter[JOBS[job].as ?? job];
    if (!entry || adapter.missingOn === runtime) continue;
    const variants = typeof entry === "function" ? [""] : Object.keys(entry);
    found.push(...variants.map((variant) => ({ library, variant })));
  }
  if (JOBS[job].alsoFromJsr) found.push({ library: "zipgo", variant: "", fromJsr: true });
  return found;
}

/** Throws unless a contender does the job right. This run also fills the runtime's caches of compiled code. */
export function checkOutput(runtime, job, entrant) {
  runJob(runtime, job, entrant, "check");
  checkSavedOutput(job);
}

/** Throws unless FOLDER/output is what the job must give. */
export function checkSavedOutput(job) {
  const { input, content = input, output = "content", repeat } = JOBS[job];
  const actual = digest(UNPACK[output](`${FOLDER}/output`));
  const expected = digest(readFileSync(`${FOLDER}/${content}`), repeat);
  if (actual !== expected) throw new Error("its output is wrong");
}

/** Times the contenders in turns, so that a slow spell of the machine falls on all of them. */
export function measure(runtime, job, entrants, processes) {
  const samples = entrants.map((entrant) => [runJob(runtime, job, entrant)]);
  const peers = samples.filter((_, i) => entrants[i].library !== "zipgo").map(summarize);
  const isFarBehind = ({ first, warm }) =>
    peers.some((peer) => first > FAR_BEHIND * peer.first) &&
    peers.some((peer) => warm > FAR_BEHIND * peer.warm);
  const goesOn = entrants.map(({ library }, i) => library === "zipgo" || !isFarBehind(summarize(samples[i])));
  for (let round = 1; round < processes; round++) {
    for (const [i, entrant] of entrants.entries()) {
      if (goesOn[i]) samples[i].push(runJob(runtime, job, entrant));
    }
  }
  return entrants.map((entrant, i) => ({ runtime, job, ...entrant, ...summarize(samples[i]) }));
}

/** Each sample is the times of one process or page, in the order of its runs. */
export function firstAndWarm(samples) {
  return {
    first: median(samples.map((times) => times[0])),
    warm: median(samples.map((times) => median(times.slice(1)))),
  };
}

function summarize(samples) {
  const withImport = ({ importMs, times: [first, ...later] }) => [importMs + first, ...later];
  return {
    importMs: median(samples.map(({ importMs }) => importMs)),
    ...firstAndWarm(samples.map(withImport)),
    rss: median(samples.map(({ rss }) => rss)),
    size: samples[0].size,
  };
}
