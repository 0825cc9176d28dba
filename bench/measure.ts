// Runs one contender in its own process, and checks its output with tools that are none of the contenders.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { inflateRawSync } from "node:zlib";
import { binaries, npmNode } from "../tests/support/runtimes.ts";
import { buildDist } from "../tools/build.ts";
import { makeInputs } from "./inputs.ts";
import { JOBS, PASSWORD } from "./jobs.js";

export const FOLDER = ".cache/bench";

/** Makes the input, and builds the library as it is shipped to npm. */
export async function prepare() {
  await makeInputs(FOLDER);
  buildDist(`${FOLDER}/zipgo`);
  process.env.ZIPGO = `${pathToFileURL(resolve(FOLDER))}/zipgo/*.js`;
}

export const RUNTIMES = {
  Deno: [
    binaries.deno,
    "run",
    "-A",
    "--no-config",
    "--node-modules-dir=manual",
  ],
  // Not conda-forge's build: its system zlib is slower, which would count against the peers.
  Node: [npmNode(24), "--expose-gc"],
  Bun: [binaries.bun],
};

export const LIBRARIES = {
  zipgo: "@zipgo/zip",
  zipjs: "zip.js",
  fflate: "fflate",
  client_zip: "client-zip",
  yazl: "yazl",
  yauzl: "yauzl",
};

const capture = ([command, ...args]) => execFileSync(command, args, { maxBuffer: 2 ** 30, timeout: 600_000 });

/** Runs a script of this folder, and returns the JSON that it prints. */
export function runScript(runtime, script, ...args) {
  return JSON.parse(
    capture([...RUNTIMES[runtime], `bench/${script}`, ...args.map(String)])
      .toString(),
  );
}

const UNPACK = {
  archive: (path) => capture(["unzip", "-p", path]),
  encrypted: (path) => capture(["7z", "x", "-so", "-tzip", `-p${PASSWORD}`, path]),
  deflated: (path) => inflateRawSync(readFileSync(path)),
  content: (path) => readFileSync(path),
};

function digest(bytes, repeat = 1) {
  const hash = createHash("sha1");
  for (let round = 0; round < repeat; round++) hash.update(bytes);
  return hash.digest("hex");
}

/** Each [library, variant] that does the job. */
export async function contenders(job) {
  const found = [];
  for (const library of Object.keys(LIBRARIES)) {
    const entry = (await import(`./libraries/${library}.js`))[job];
    if (typeof entry === "function") found.push([library, ""]);
    else if (entry) {
      found.push(...Object.keys(entry).map((variant) => [library, variant]));
    }
  }
  return found;
}

export function measure(runtime, job, library, variant, runs) {
  const { input, content = input, output = "content", repeat } = JOBS[job];
  const result = runScript(runtime, "run.js", FOLDER, job, library, runs, variant);
  const actual = digest(UNPACK[output](`${FOLDER}/output`));
  const expected = digest(readFileSync(`${FOLDER}/${content}`), repeat);
  if (actual !== expected) throw new Error("its output is wrong");
  return { runtime, job, library, variant, ...result };
}
