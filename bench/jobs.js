// What is measured. A library takes part in a job by exporting a function of the job's name.

export const MiB = 1024 * 1024;
export const PASSWORD = "a password for the benchmark";

/**
 * `input` and `content` name files that inputs.ts makes: what the library is given, and what must come out.
 * `output` says how it comes out. `targets` is the fastest peer's time over ours, on Deno, Node and Bun.
 */
export const JOBS = {
  store: {
    title: "store a 256 MiB stream",
    input: "text",
    repeat: 16,
    output: "archive",
    targets: [1.5, 1.5, 1.5],
  },
  deflate: {
    title: "deflate 16 MiB of source text",
    input: "text",
    output: "archive",
    targets: [1, 1.2, 0.95],
  },
  writeSmall: {
    title: "write 5,000 small source files",
    input: "files",
    output: "archive",
    targets: [2, 2, 1],
  },
  readLarge: {
    title: "read one 64 MiB deflated entry",
    input: "large.zip",
    content: "text",
    repeat: 4,
    targets: [1, 1.5, 0.95],
  },
  readSmall: {
    title: "read 5,000 small files",
    input: "small.zip",
    content: "files",
    targets: [2, 2, 2],
  },
  readForward: {
    title: "the same, forward, with descriptors",
    input: "streamed.zip",
    content: "files",
    targets: [3, 3, 3],
  },
  list: {
    title: "list 200,000 entries",
    input: "many.zip",
    content: "names",
    targets: [1, 1, 1],
  },
  scan: {
    title: "look at 200,000 names, keeping none",
    input: "many.zip",
    content: "names",
    targets: [1, 1, 1],
  },
  encrypt: {
    title: "store 16 MiB under AES-256",
    input: "text",
    output: "encrypted",
    targets: [0.6, 0.6, 0.6],
  },
  decrypt: {
    title: "read it back",
    input: "aes.zip",
    content: "text",
    targets: [0.6, 0.6, 0.6],
  },
  rawDeflate: {
    title: "codec: deflate 16 MiB",
    input: "text",
    output: "deflated",
    targets: [2, 2, 2],
  },
  rawInflate: {
    title: "codec: inflate 16 MiB",
    input: "text.deflated",
    content: "text",
    targets: [2, 2, 2],
  },
  crc: {
    title: "codec: CRC-32 of 16 MiB",
    input: "text",
    content: "crc",
    targets: [5, 5, 5],
  },
  // These compare two variants of our own library: `base` is the variant to beat.
  auto: {
    title: '"auto" over "deflate", 16 MiB of compressed data',
    input: "noise",
    output: "archive",
    base: "deflate",
    targets: [5, 5, 5],
  },
  pool: {
    title: "a pool over one thread, 64 MiB",
    input: "text",
    repeat: 4,
    output: "archive",
    base: "one thread",
    targets: [1.6, 1.6, 1.6],
  },
  poolSmall: {
    title: "a pool over one thread, 5,000 small files",
    input: "files",
    output: "archive",
    base: "one thread",
  },
};
