// Makes the benchmark's input from the files of the packages that package-lock.json pins. The archives are
// written by yazl, with zlib at level 6, by 7-Zip and by Python: none is our own.
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { deflateRawSync } from "node:zlib";
import { MiB, PASSWORD } from "./jobs.js";
import { zipWith } from "./libraries/yazl.js";

const MODULES = "bench/node_modules";
const TEXT = [
  "typescript/lib/typescript.js",
  "typescript/lib/lib.dom.d.ts",
  "three/build/three.cjs",
  "three/build/three.webgpu.js",
  "typescript/lib/_tsc.js",
];

function smallFiles() {
  return ["core-js", "rxjs", "three"]
    .flatMap((name) => readdirSync(join(MODULES, name), { recursive: true }).map((path) => `${name}/${path}`))
    .filter((name) => /\.[jt]s$/.test(name)).sort()
    .filter((name) => statSync(join(MODULES, name)).size < 64 * 1024)
    .slice(-5000)
    .map((name) => ({ name, data: readFileSync(join(MODULES, name)) }));
}

/** Each file as [name, start, end], where the files lie end to end. */
function indexOf(files) {
  const index = [];
  let start = 0;
  for (const { name, data } of files) {
    index.push([name, start, start + data.length]);
    start += data.length;
  }
  return index;
}

export async function makeInputs(folder) {
  const stamp = readFileSync("bench/package-lock.json", "utf8") +
    readFileSync("bench/inputs.ts", "utf8");
  const stampFile = join(folder, "stamp");
  if (existsSync(stampFile) && readFileSync(stampFile, "utf8") === stamp) return;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const save = (name, data) => writeFileSync(join(folder, name), data);
  const saveZip = async (name, add) => {
    const chunks = [];
    await zipWith(add, (chunk) => chunks.push(chunk));
    save(name, Buffer.concat(chunks));
  };

  const text = Buffer.concat(
    TEXT.map((path) => readFileSync(join(MODULES, path))),
  ).subarray(0, 16 * MiB);
  const deflated = deflateRawSync(text);
  save("text", text);
  // Its repeats are megabytes apart, far beyond deflate's window.
  save("noise", Buffer.alloc(16 * MiB, deflateRawSync(deflated)));
  await saveZip(
    "large.zip",
    (zip) => zip.addBuffer(Buffer.alloc(64 * MiB, text), "a"),
  );
  execFileSync("7z", [
    "a",
    "-tzip",
    "-mx0",
    "-mem=AES256",
    `-p${PASSWORD}`,
    "aes.zip",
    "text",
  ], { cwd: folder });

  const files = smallFiles();
  const few = files.filter((_, i) => i % 25 === 0);
  const typical = [...few.slice(1), { name: "bundle.js", data: text.subarray(0, MiB) }];
  for (const [name, list] of Object.entries({ small: files, few, typical })) {
    save(`${name}.files`, Buffer.concat(list.map(({ data }) => data)));
    save(`${name}.files.json`, JSON.stringify(indexOf(list)));
    await saveZip(`${name}.zip`, (zip) => list.forEach(({ name, data }) => zip.addBuffer(data, name)));
  }
  await saveZip(
    "streamed.zip",
    (zip) => files.forEach(({ name, data }) => zip.addReadStream(Readable.from([data]), name)),
  );

  const names = Array.from(
    { length: 200_000 },
    (_, i) => `${i / 5000 | 0}/${files[i % 5000].name}`,
  );
  save("names", names.join(""));
  const script = "import sys, zipfile\nwith zipfile.ZipFile('many.zip', 'w') as z:\n" +
    "  for name in open('lines').read().split('\\n'): z.writestr(name, '')";
  save("lines", names.join("\n"));
  execFileSync("python3", ["-c", script], { cwd: folder });
  save("stamp", stamp);
}
