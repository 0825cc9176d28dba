// Runs one library on the picked file. A library's module exports each job as `(file, sink, variant) => Promise`.

const RUNS = 6;
/** A slow library stops after this long, once it has had two runs. */
const ENOUGH_MS = 2500;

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

/** Sends the output to `url`. */
export async function sendOutput(url, ...contender) {
  const chunks = [];
  const run = await load(...contender);
  await run((chunk) => chunks.push(chunk.slice()));
  await fetch(url, { method: "POST", mode: "no-cors", body: new Blob(chunks) });
}
