// Turns results into the tables of the terminal and of docs/performance.md.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { drawChart } from "./chart.ts";
import { JOBS, MiB } from "./jobs.js";
import { LIBRARIES, RUNTIMES } from "./measure.ts";

const PAGE = "docs/performance.md";
const runtimes = Object.keys(RUNTIMES);
const time = (ms) => `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
export const mebibytes = (bytes) => `${Math.round(bytes / MiB)} MiB`;
export const count = (number) => number.toLocaleString("en");
export const table = (head, rows) =>
  [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

export function resultLine({ runtime, library, variant, ms, first, size, rss }) {
  const figures = [
    time(ms),
    `first ${time(first)}`,
    mebibytes(rss),
    `${count(size)} B`,
  ];
  return `  ${runtime.padEnd(5)}${`${LIBRARIES[library]} ${variant}`.padEnd(22)}` +
    figures.map((figure) => figure.padStart(15)).join("");
}

const fastest = (results) => results.filter(({ failed }) => !failed).sort((a, b) => a.ms - b.ms)[0];

/** The fastest rival, and its time over ours. `cold` compares first runs. */
function compareWithRival(results, job, runtime) {
  const all = results.filter((result) => result.job === job && result.runtime === runtime);
  const isOurs = ({ library, variant }) => library === "zipgo" && variant !== JOBS[job].base;
  const ours = all.find(isOurs);
  const others = all.filter((result) => !isOurs(result) && !result.failed);
  if (!ours || !others.length) return;
  const rival = fastest(others);
  return {
    rival,
    ratio: rival.ms / ours.ms,
    cold: Math.min(...others.map(({ first }) => first)) / ours.first,
  };
}

/** One figure, unless the runtimes have different targets. */
function formatTargets(targets = []) {
  return new Set(targets).size > 1 ? targets.join(" / ") : targets[0] ?? "";
}

export function summary(results) {
  const jobs = Object.keys(JOBS).filter((job) => results.some((result) => result.job === job));
  const cell = (job, runtime, i) => {
    const { ratio, cold } = compareWithRival(results, job, runtime) ?? {};
    if (!ratio) return "";
    const warm = ratio < JOBS[job].targets?.[i] ? `**${ratio.toFixed(2)}, missed**` : ratio.toFixed(2);
    return `${warm} (${cold.toFixed(1)})`;
  };
  const rows = jobs.map((job) => [
    JOBS[job].title,
    ...runtimes.map((runtime, i) => cell(job, runtime, i)),
    formatTargets(JOBS[job].targets),
  ]);
  return table(["job", ...runtimes, "target"], rows);
}

/** One row for each library, at its fastest variant; and one for each of our own variants. */
function details(results) {
  const nameOf = ({ job, library, variant }) => JOBS[job].base ? variant : LIBRARIES[library];
  const rows = Object.entries(JOBS).flatMap(([job, { title, output }]) => {
    const groups = Map.groupBy(
      results.filter((result) => result.job === job),
      nameOf,
    );
    return [...groups].map(([name, group], i) => {
      const best = runtimes.map((runtime) => fastest(group.filter((result) => result.runtime === runtime)));
      const sizes = new Set(
        best.filter(Boolean).map(({ size }) => count(size)),
      );
      const cells = best.map((result) => result ? `${time(result.ms)}, ${mebibytes(result.rss)}` : "failed");
      return [
        i ? "" : title,
        name,
        ...cells,
        output ? [...sizes].join(" / ") : "",
      ];
    });
  });
  return table(["job", "library", ...runtimes, "bytes written"], rows);
}

function describeMachine() {
  const { dependencies } = JSON.parse(
    readFileSync("bench/package.json", "utf8"),
  );
  const versionOf = (binary) => /[\d.]+/.exec(execFileSync(binary, ["--version"], { encoding: "utf8" }))[0];
  const versions = [
    ...runtimes.map((runtime) => `${runtime} ${versionOf(RUNTIMES[runtime][0])}`),
    ...Object.values(LIBRARIES).slice(1).map((name) =>
      `${name} ${dependencies[name] ?? dependencies["@zip.js/zip.js"]}`
    ),
  ];
  return `Measured on ${cpus().length} cores of ${cpus()[0].model}, with ${versions.join(", ")}.`;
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

export function writeReport(results) {
  writeSections({
    summary: summary(results),
    details: details(results),
    machine: describeMachine(),
  });
  // The chart leaves out the bare codecs, and the jobs that have no peer.
  const charted = Object.entries(JOBS).filter(([job, { base }]) => !base && !/^(raw|crc)/.test(job));
  const groups = charted.map(([job, { title }]) => ({
    title,
    bars: runtimes.map((runtime) => {
      const { ratio, rival } = compareWithRival(results, job, runtime);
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
