// Turns results into the tables of the terminal and of docs/performance.md.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { drawChart } from "./chart.ts";
import { JOBS, MEMORY_JOBS, MiB, OPTION_JOBS, PEER_JOBS, SYNC_JOBS } from "./jobs.js";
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

function peerTable(results, run, jobs = PEER_JOBS) {
  const cell = (job, runtime) => {
    const { ours, rival, ratio } = compareWithRival(results, job, runtime, run);
    return `**${times(ratio)}** ${LIBRARIES[rival.library]}, ${time(ours[run])}`;
  };
  const rows = jobs.map((job) => [JOBS[job].title, ...runtimes.map((runtime) => cell(job, runtime))]);
  return table(["job", ...runtimes], rows);
}

function optionTable(results) {
  const cell = (job, runtime) =>
    ["first", "warm"].map((run) => times(compareWithRival(results, job, runtime, run).ratio)).join(" / ");
  const rows = OPTION_JOBS.map((job) => [JOBS[job].title, ...runtimes.map((runtime) => cell(job, runtime))]);
  return table(["first / warm", ...runtimes], rows);
}

/** The peak memory on Node, and the size of what is written, at each library's fastest variant. */
function memoryTable(results) {
  const libraries = Object.keys(LIBRARIES);
  const cell = (job, library) => {
    const [best] = results
      .filter((result) => result.job === job && result.library === library && result.runtime === "Node")
      .sort((a, b) => a.warm - b.warm);
    if (!best) return "";
    const isDeflated = ["deflate", "writeSmall"].includes(job);
    return mebibytes(best.rss) + (isDeflated ? ` (${(best.size / 1e6).toFixed(2)} MB)` : "");
  };
  const rows = MEMORY_JOBS.map((job) => [JOBS[job].title, ...libraries.map((library) => cell(job, library))]);
  return table(["job", ...Object.values(LIBRARIES)], rows);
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
    `The comparison with the peers is from ${processes} processes for each job.`;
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

export function writeOptionReport(results) {
  writeSections({ options: optionTable(results) });
}

export function writeSyncReport(results) {
  writeSections({
    "sync-first": peerTable(results, "first", SYNC_JOBS),
    "sync-warm": peerTable(results, "warm", SYNC_JOBS),
  });
}

export function writePeerReport(results, processes) {
  writeSections({
    first: peerTable(results, "first"),
    warm: peerTable(results, "warm"),
    memory: memoryTable(results),
    machine: describeMachine(processes),
  });
  const groups = PEER_JOBS.map((job) => ({
    title: JOBS[job].title,
    bars: runtimes.map((runtime) => {
      const { ratio, rival } = compareWithRival(results, job, runtime, "first");
      return { runtime, ratio, rival: LIBRARIES[rival.library] };
    }),
  }));
  writeFileSync("docs/performance.svg", drawChart(groups));
  execFileSync(RUNTIMES.Deno[0], [
    "fmt",
    "--quiet",
    "--permit-no-files",
    "docs/performance.svg",
  ]);
}
