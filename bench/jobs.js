// What is measured. A library takes part in a job by exporting a function of the job's name.

export const MiB = 1024 * 1024;
export const PASSWORD = "a password for the benchmark";

/**
 * `input` and `content` name files that inputs.ts makes: what the library is given, and what must come out.
 * `output` says how it comes out, and `as` names another job whose function does this one too.
 * A job that is `sync` is ours by `@zipgo/zip/sync`, and each peer's by its fastest way.
 * `first` and `warm` are the targets: the fastest peer's time over ours, on Deno, Node and Bun.
 */
export const JOBS = {
  readTypical: {
    title: "read a typical archive",
    as: "readSmall",
    input: "typical.zip",
    content: "typical.files",
    first: [2, 1, 0.2],
  },
  writeTypical: {
    title: "write a typical archive",
    as: "writeSmall",
    input: "few.files",
    output: "archive",
    first: [2, 0.8, 0.2],
  },
  readSmall: {
    title: "read 5,000 small files",
    input: "small.zip",
    content: "small.files",
    first: [1.8, 1.5, 0.45],
    warm: [2, 1.8, 0.8],
  },
  writeSmall: {
    title: "write 5,000 small files",
    input: "small.files",
    output: "archive",
    first: [3, 2, 0.45],
    warm: [undefined, undefined, 0.7],
  },
  readLarge: {
    title: "read one entry of 64 MiB",
    input: "large.zip",
    content: "text",
    repeat: 4,
    first: [1.2, 1.8, 1],
    warm: [1.2, 2, 1.2],
  },
  deflate: {
    title: "deflate 16 MiB of source text",
    input: "text",
    output: "archive",
    first: [2, 3, 0.8],
    warm: [undefined, undefined, 0.6],
  },
  store: {
    title: "store a stream of 256 MiB",
    input: "text",
    repeat: 16,
    output: "archive",
    warm: [3.5, 1.2, 0.8],
  },
  readForward: {
    title: "read 5,000 small files as they arrive",
    input: "streamed.zip",
    content: "small.files",
    warm: [4, 4, 4],
  },
  list: {
    title: "list 200,000 entries",
    input: "many.zip",
    content: "names",
    warm: [2, 2, 2],
  },
  scan: {
    title: "look at 200,000 names, keeping none",
    input: "many.zip",
    content: "names",
  },
  encrypt: {
    title: "store 16 MiB under AES-256",
    input: "text",
    output: "encrypted",
  },
  decrypt: {
    title: "read 16 MiB under AES-256",
    input: "aes.zip",
    content: "text",
  },
  readTypicalSync: {
    title: "read a typical archive",
    sync: true,
    as: "readSmall",
    input: "typical.zip",
    content: "typical.files",
    first: [3.5, 1.2, 0.5],
  },
  writeTypicalSync: {
    title: "write a typical archive",
    sync: true,
    as: "writeSmall",
    input: "few.files",
    output: "archive",
    first: [3.5, 0.9, 0.6],
  },
  readSmallSync: {
    title: "read 5,000 small files",
    sync: true,
    as: "readSmall",
    input: "small.zip",
    content: "small.files",
    first: [2.2, 1.6, 0.7],
  },
  writeSmallSync: {
    title: "write 5,000 small files",
    sync: true,
    as: "writeSmall",
    input: "small.files",
    output: "archive",
    first: [4, 2.5, 0.5],
  },
  // These compare two variants of our own library: `base` is the variant to beat.
  engineRead: {
    title: '`engine: "auto"` over `"js"`, reading a typical archive',
    input: "typical.zip",
    content: "typical.files",
    base: "js",
  },
  engineWrite: {
    title: '`engine: "auto"` over `"js"`, writing 5,000 small files',
    input: "small.files",
    output: "archive",
    base: "js",
  },
  auto: {
    title: '`compression: "auto"` over `"deflate"`, 16 MiB of compressed data',
    input: "noise",
    output: "archive",
    base: "deflate",
  },
  pool: {
    title: "a pool over one thread, 64 MiB",
    input: "text",
    repeat: 4,
    output: "archive",
    base: "one thread",
  },
  poolSmall: {
    title: "a pool over one thread, 5,000 small files",
    input: "small.files",
    output: "archive",
    base: "one thread",
  },
};

/** The module with a library's side of a job. */
export const adapterOf = (library, job) =>
  `./libraries/${library}${library === "zipgo" && JOBS[job].sync ? "_sync" : ""}.js`;

export const PEER_JOBS = Object.keys(JOBS).filter((job) => !JOBS[job].base && !JOBS[job].sync);
export const SYNC_JOBS = Object.keys(JOBS).filter((job) => JOBS[job].sync);
export const OPTION_JOBS = Object.keys(JOBS).filter((job) => JOBS[job].base);
/** For these, the manual gives the memory of every library on Node. */
export const MEMORY_JOBS = ["readSmall", "writeSmall", "readLarge", "deflate", "store", "list"];
