// Turns results into the tables of the terminal and of docs/performance.md.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { JOBS, MEMORY_JOBS, MiB, PEER_JOBS, SYNC_JOBS } from "./jobs.js";
import { LIBRARIES, RUNTIMES } from "./measure.ts";

const PAGE = "docs/performance.md";
const runtimes = Object.keys(RUNTIMES);
export const time = (ms) => `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
export const mebibytes = (bytes) => `${Math.round(bytes / MiB)} MiB`;
export const count = (number) => number.toLocaleString("en");
export const table = (head, rows) =>
  [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

export const times = (ratio) => `${ratio.toFixed(ratio < 1 ? 2 : 1)}×`;

export const bothTimes = ({ first, warm }) => `${first.toFixed(0)} / ${time(warm)}`;

export function resultLine({ runtime, library, variant, importMs, first, warm, size, rss }) {
  const figures = [
    `import ${time(importMs)}`,
    `first ${time(first)}`,
    `warm ${time(warm)}`,
    mebibytes(rss),
    `${count(size)} B`,
  ];
  return `  ${runtime.padEnd(5)}${`${LIBRARIES[library]} ${variant}`.padEnd(22)}` +
    figures.map((figure) => figure.padStart(15)).join("");
}

/** Our result, the fastest rival's, and its time over ours. `run` is "first" or "warm". */
function compareWithRival(results, job, runtime, run) {
  const all = results.filter((result) => result.job === job && result.runtime === runtime);
  const ours = all.find(({ library, variant }) => library === "zipgo" && variant !== JOBS[job].base);
  const [rival] = all.filter((result) => result !== ours).sort((a, b) => a[run] - b[run]);
  if (ours && rival) return { ours, rival, ratio: rival[run] / ours[run] };
}

/** For the terminal: every ratio, with its target if it has one. */
export function summaryWithTargets(results) {
  const cell = (job, run, runtime, i) => {
    const ratio = compareWithRival(results, job, runtime, run)?.ratio;
    const target = JOBS[job][run]?.[i];
    if (!ratio) return "";
    return ratio.toFixed(2) + (target ? ` (${ratio < target ? "MISSED " : ""}${target})` : "");
  };
  const jobs = [...new Set(results.map(({ job }) => job))];
  const rows = ["first", "warm"].flatMap((run) =>
    jobs.map((job) => [`${run}: ${job}`, ...runtimes.map((runtime, i) => cell(job, run, runtime, i))])
  );
  return table(["job", ...runtimes], rows);
}

/** Each cell has the first run above the later ones. */
function speedTable(results, jobs) {
  const line = (job, runtime, run) => {
    const { ours, rival, ratio } = compareWithRival(results, job, runtime, run);
    return `**${times(ratio)}** ${LIBRARIES[rival.library]}, ${time(ours[run])}`;
  };
  const cell = (job, runtime) => `${line(job, runtime, "first")}<br>${line(job, runtime, "warm")}`;
  const rows = jobs.map((job) => [JOBS[job].title, ...runtimes.map((runtime) => cell(job, runtime))]);
  return table(["first and later runs", ...runtimes], rows);
}

/** The peak memory on Node: ours, and the least and the most of the peers, each at its fastest variant. */
function memoryTable(results) {
  const row = (job) => {
    const onNode = results.filter((result) => result.job === job && result.runtime === "Node")
      .sort((a, b) => a.warm - b.warm);
    const [ours, ...peers] = Object.keys(LIBRARIES)
      .flatMap((name) => onNode.find(({ library }) => library === name) ?? []);
    peers.sort((a, b) => a.rss - b.rss);
    const named = ({ library, rss }) => `${LIBRARIES[library]}, ${mebibytes(rss)}`;
    return [JOBS[job].title, mebibytes(ours.rss), named(peers[0]), named(peers.at(-1))];
  };
  return table(["job", "@zipgo/zip", "the least", "the most"], MEMORY_JOBS.map(row));
}

function describeMachine(processes) {
  const { dependencies } = JSON.parse(
    readFileSync("bench/package.json", "utf8"),
  );
  const versionOf = (binary) => /[\d.]+/.exec(execFileSync(binary, ["--version"], { encoding: "utf8" }))[0];
  const versions = [
    ...runtimes.map((runtime) => `${runtime} ${versionOf(RUNTIMES[runtime][0])}`),
    ...Object.values(LIBRARIES).slice(2).map((name) =>
      `${name} ${dependencies[name.toLowerCase()] ?? dependencies["@zip.js/zip.js"]}`
    ),
  ];
  return `Measured on ${cpus().length} cores of ${cpus()[0].model}, with ${versions.join(", ")}. ` +
    `Each job had ${processes} processes.`;
}

/** Replaces what stands between the page's `<!-- name -->` and `<!-- /name -->`. */
export function writeSections(sections) {
  let page = readFileSync(PAGE, "utf8");
  for (const [name, text] of Object.entries(sections)) {
    const place = new RegExp(
      `(?<=<!-- ${name} -->\n)[^]*(?=<!-- /${name} -->)`,
    );
    if (!place.test(page)) throw new Error(`${PAGE} has no section "${name}"`);
    page = page.replace(place, () => `\n${text}\n\n`);
  }
  writeFileSync(PAGE, page);
  execFileSync(RUNTIMES.Deno[0], ["fmt", "--quiet", PAGE]);
}

export function writeSyncReport(results) {
  writeSections({ sync: speedTable(results, SYNC_JOBS) });
}

export function writePeerReport(results, processes) {
  writeSections({
    speed: speedTable(results, PEER_JOBS),
    memory: memoryTable(results),
    machine: describeMachine(processes),
  });
}
