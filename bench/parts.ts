// deno task bench:parts [edit] [seek] [size]: what it costs to change or to read a small part of 1 GiB.
//
// `edit` replaces the first entry of an archive on a disk, so that all others move. Each run is a fresh process, and
// follows a `cp` of the same file, with the input in the page cache. Most of the time is the kernel's, so single runs
// take up to 5× the median, and a ratio can differ 3× between measurements.
// `seek` reads 1 kB from the middle of a seekable entry over HTTP, across two chunks, and counts from the first request.
// `size` is what `seekable` adds to an archive, at level 6.
import { execFileSync } from "node:child_process";
import { closeSync, fsyncSync, openSync, rmSync } from "node:fs";
import { parseArgs } from "node:util";
import { CHECKOUT_FLAG } from "./flags.ts";
import { FOLDER, median, prepare, runScript, RUNTIMES } from "./measure.ts";
import { count, mebibytes, table } from "./report.ts";

const RUNS = 21;
const INPUT = `${FOLDER}/parts.zip`;
const OUTPUT = `${FOLDER}/parts-out.zip`;

const job = (runtime, ...args) => runScript(runtime, "parts_run.js", FOLDER, ...args);

/** The time of `cp`, and that time with the sync that `fileSink` also makes. */
function copy() {
  const start = performance.now();
  execFileSync("cp", ["--reflink=never", INPUT, OUTPUT]);
  const ms = performance.now() - start;
  const fd = openSync(OUTPUT, "r");
  fsyncSync(fd);
  closeSync(fd);
  return { ms, syncedMs: performance.now() - start };
}

function onCleanDisk(work) {
  rmSync(OUTPUT, { force: true });
  execFileSync("sync");
  return work();
}

function measureEdits() {
  const rows = [["16 entries", 16], ["20,000 entries", 20_000]].flatMap(([title, entryCount]) => {
    job("Node", "make", INPUT, entryCount);
    return Object.keys(RUNTIMES).map((runtime) => {
      const pairs = Array.from({ length: RUNS }, () => ({
        copied: onCleanDisk(copy),
        edited: onCleanDisk(() => job(runtime, "edit", INPUT, OUTPUT)),
      }));
      execFileSync("unzip", ["-tqq", OUTPUT]);
      const middle = (pick) => median(pairs.map(pick));
      return [
        `${title}, ${runtime}`,
        `${Math.round(middle(({ edited }) => edited.ms))} ms`,
        mebibytes(middle(({ edited }) => edited.rss)),
        `${middle(({ edited, copied }) => edited.ms / copied.syncedMs).toFixed(2)}×`,
        `${middle(({ edited, copied }) => edited.ms / copied.ms).toFixed(2)}×`,
      ];
    });
  });
  return table(["archive of 1 GiB", "time", "memory", "over `cp` and a sync", "over `cp` alone"], rows);
}

function measureSeeks() {
  const rows = [["source text", "text"], ["noise", "noise"]].map(([title, input]) => {
    job("Node", "make-seekable", INPUT, input);
    const { requests, bytes } = job("Node", "seek", INPUT, input);
    return [title, requests, `${count(Math.round(bytes / 1000))} kB`];
  });
  return table(["entry of 1 GiB", "requests", "fetched"], rows);
}

function measureSizes() {
  const rows = [["source text", "text"], ["noise", "noise"]].map(([title, input]) => {
    const { plain, seekable } = job("Node", "size", input);
    return [title, count(plain), count(seekable), `${((seekable / plain - 1) * 100).toFixed(2)}%`];
  });
  return table(["16 MiB of", "bytes", "with `seekable`", "growth"], rows);
}

const SECTIONS = { edit: measureEdits, seek: measureSeeks, size: measureSizes };
const { values, positionals } = parseArgs({ options: CHECKOUT_FLAG, allowPositionals: true });
const named = Object.keys(SECTIONS).filter((name) => positionals.includes(name));

await prepare(values);
for (const name of named.length ? named : Object.keys(SECTIONS)) console.log(SECTIONS[name]() + "\n");
for (const file of [INPUT, OUTPUT]) rmSync(file, { force: true });
