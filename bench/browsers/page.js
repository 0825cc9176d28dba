// Runs one library on the picked file. A library's module exports each job as `(file, sink, variant) => Promise`.

const RUNS = 6;
/** A slow library stops after this long, once it has had two runs. */
const ENOUGH_MS = 2500;
const PART_SIZE = 4 * 1024 * 1024;

async function load(job, library, variant) {
  const run = (await import(new URL(`${library}.js`, location.href)))[job];
  const [file] = document.querySelector("input").files;
  return (sink) => run(file, sink, variant);
}

/** The first time includes fetching the library from loopback. */
export async function timesOf(...contender) {
  const begin = performance.now();
  const run = await load(...contender);
  const times = [];
  for (let start = begin; times.length < RUNS && (times.length < 2 || start - begin < ENOUGH_MS);) {
    await run(() => {});
    times.push(performance.now() - start);
    start = performance.now();
  }
  return times;
}

/** The output, as parts in base64. */
export async function outputOf(...contender) {
  const chunks = [];
  const run = await load(...contender);
  await run((chunk) => chunks.push(chunk.slice()));
  const bytes = new Uint8Array(await new Blob(chunks).arrayBuffer());
  const partAt = (_, i) => bytes.subarray(i * PART_SIZE, (i + 1) * PART_SIZE).toBase64();
  return Array.from({ length: Math.ceil(bytes.length / PART_SIZE) }, partAt);
}
