// Runs one contender in its own process, and checks its output with tools that are none of the contenders.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import process from "node:process";
import { binaries, npmNode } from "../tests/support/runtimes.ts";
import { makeInputs } from "./inputs.ts";
import { adapterOf, JOBS, PASSWORD } from "./jobs.js";
import { installPackage } from "./package.ts";

export const FOLDER = ".cache/bench";
/** A peer that is this many times slower than another, both first and warm, is given only one process. */
const FAR_BEHIND = 2;
/** A peer whose checked run is both this long and this many times slower than another's is not timed. */
const HOPELESS = { ms: 1000, ratio: 4 };

/** Installs the library, and makes the input. `flags` are the values of `COMMON_FLAGS`. */
export async function prepare(flags = {}) {
  installPackage(flags);
  await makeInputs(FOLDER);
}

export const RUNTIMES = {
  Deno: [binaries.deno, "run", "-A", "--no-config", "--node-modules-dir=manual"],
  // Not conda-forge's build: its system zlib is slower, which would count against the peers.
  Node: [npmNode(26), "--expose-gc"],
  Bun: [binaries.bun],
};

export const LIBRARIES = {
  zipgo: "@zipgo/zip",
  node_zlib: "node:zlib",
  zipjs: "zip.js",
  fflate: "fflate",
  client_zip: "client-zip",
  yazl: "yazl",
  yauzl: "yauzl",
  jszip: "JSZip",
  adm_zip: "adm-zip",
};

const capture = ([command, ...args]) =>
  execFileSync(command, args, {
    maxBuffer: 2 ** 30,
    timeout: 600_000,
    env: { ...process.env, NODE_NO_WARNINGS: "1" },
  });

/** Runs a script of this folder, and returns the JSON that it prints. */
export function runScript(runtime, script, ...args) {
  return JSON.parse(capture([...RUNTIMES[runtime], `bench/${script}`, ...args.map(String)]).toString());
}

function runJob(runtime, job, { library, variant }, ...rest) {
  return runScript(runtime, "run.js", FOLDER, job, library, variant, ...rest);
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
    const adapter = await import(adapterOf(library, job));
    const entry = adapter[JOBS[job].as ?? job];
    if (!entry || adapter.missingOn === runtime) continue;
    const variants = typeof entry === "function" ? [""] : Object.keys(entry);
    found.push(...variants.map((variant) => ({ library, variant })));
  }
  return found;
}

/**
 * Throws unless a contender does the job right, and returns about how many milliseconds it took. This run also fills
 * the runtime's caches of compiled code.
 */
export function checkOutput(runtime, job, entrant) {
  const { ms } = runJob(runtime, job, entrant, "check");
  checkSavedOutput(job);
  return ms;
}

/** Leaves out the peers that cannot be the fastest, by their `checkMs`. They would take most of the time. */
export function withoutHopeless(entrants) {
  const peerTimes = entrants.filter(({ library }) => library !== "zipgo").map(({ checkMs }) => checkMs);
  const limit = Math.max(HOPELESS.ms, HOPELESS.ratio * Math.min(...peerTimes));
  return entrants.filter(({ library, checkMs }) => library === "zipgo" || checkMs <= limit);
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
