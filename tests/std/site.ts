// A folder with all that an archive can lose, and the checks that a copy of it is whole.
import { assertEquals } from "@std/assert";
import { walkSync } from "@std/fs";
import { noise, prose } from "../support/data.ts";
import { run } from "../support/tools.ts";
import { attributesOf, plant } from "../support/trees.ts";

/** Over 100 bytes, so that ustar must split it and GNU tar needs an extra record. */
export const LONG_NAME = `${"folder".repeat(12)}/${"file".repeat(20)}.txt`;

export function plantSite(root) {
  plant(root, {
    "index.html": "<h1>Hello</h1>",
    "naïve 日本語.txt": "UTF-8",
    "bin/run": "#!/bin/sh\n",
    "empty.txt": "",
    "empty/": null,
    "latest": { link: "index.html" },
    "data/one tar block": noise(512),
    "data/noise.bin": noise(1_500_001),
    "data/prose.txt": prose(700_000),
    [LONG_NAME]: "long",
  });
  Deno.chmodSync(`${root}/bin/run`, 0o755);
  Deno.chmodSync(`${root}/empty.txt`, 0o600);
  Deno.chmodSync(`${root}/empty`, 0o700);
  // Each time is odd, which a DOS time cannot be.
  let seconds = 1_600_000_001;
  for (const { path } of walkSync(root, { includeSymlinks: false })) {
    Deno.utimeSync(path, seconds, seconds);
    seconds += 1000;
  }
  return root;
}

/** Compares names, kinds, modes, times, link targets and bytes. */
export function assertSameTree(actual, expected) {
  assertEquals(attributesOf(actual), attributesOf(expected));
  run("diff", ["--recursive", "--no-dereference", actual, expected]);
}

export const namesIn = (folder) => Array.from(Deno.readDirSync(folder), ({ name }) => name).sort();

export function unzip(archive, folder) {
  run("unzip", ["-q", archive, "-d", folder]);
  return folder;
}

export function untar(archive, folder) {
  Deno.mkdirSync(folder);
  run("tar", ["-xpzf", archive, "-C", folder]);
  return folder;
}
