// deno task bench:command [--write]: times `zipgo` beside Info-ZIP on a real tree, as whole processes.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { COMMON_FLAGS } from "./flags.ts";
import { FOLDER, median, prepare, RUNTIMES } from "./measure.ts";
import { PACKAGE } from "./package.ts";
import { count, table, time, times, writeSections } from "./report.ts";

const ROUNDS = 7;
const PACKAGES = ["core-js", "rxjs", "three", "typescript"];
const HERE = resolve(FOLDER, "command");
const ZIPGO = resolve(PACKAGE, "cli.js");

const run = ([command, ...args]) => execFileSync(command, args, { cwd: HERE, stdio: "inherit" });
const compareWithTree = (folder) => run(["diff", "-r", "tree", `${folder}/tree`]);

/** Each run makes something under a new name. Removing it at once would slow down the run that follows. */
const JOBS = {
  extract: {
    theirs: (out) => ["unzip", "-q", "tree.zip", "-d", out],
    ours: (out) => ["extract", "-q", "tree.zip", "-d", out],
    check: compareWithTree,
  },
  create: {
    theirs: (out) => ["zip", "-qr", `${out}.zip`, "tree"],
    ours: (out) => ["create", "-q", `${out}.zip`, "tree"],
    check(out) {
      run(["unzip", "-q", `${out}.zip`, "-d", out]);
      compareWithTree(out);
    },
  },
};

function measureJob(name, { theirs, ours, check }) {
  const zipgoOn = (runtime) => (out) => [...runtime, ZIPGO, ...ours(out)];
  const commands = [theirs, ...Object.values(RUNTIMES).map(zipgoOn)];
  const samples = commands.map(() => []);
  // The first round is checked, and not timed.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [i, command] of commands.entries()) {
      const out = `${name}-${i}-${round}`;
      run(["sync", "-f", "."]);
      const start = performance.now();
      run(command(out));
      if (round) samples[i].push(performance.now() - start);
      else check(out);
    }
  }
  const [peerMs, ...ourMs] = samples.map(median);
  const cells = ourMs.map((ms) => `**${times(peerMs / ms)}** ${time(ms)}`);
  return [`\`zipgo ${name}\``, `\`${theirs("")[0]}\`, ${time(peerMs)}`, ...cells];
}

const { values } = parseArgs({ options: COMMON_FLAGS });
await prepare(values);
rmSync(HERE, { recursive: true, force: true });
mkdirSync(HERE);
try {
  for (const name of PACKAGES) {
    cpSync(`bench/node_modules/${name}`, `${HERE}/tree/${name}`, { recursive: true });
  }
  run(JOBS.create.theirs("tree"));
  const { length } = readdirSync(`${HERE}/tree`, { recursive: true });
  const rows = Object.entries(JOBS).map(([name, job]) => measureJob(name, job));
  const command = table([`${count(length)} files and folders`, "Info-ZIP", ...Object.keys(RUNTIMES)], rows);
  console.log(command);
  if (values.write) writeSections({ command });
} finally {
  rmSync(HERE, { recursive: true, force: true });
}
