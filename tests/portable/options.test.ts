// @ts-nocheck: tests carry no type annotations.
// No function ignores an option, and no entry's key changes its meaning unseen.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as zipgo from "../../mod.ts";
import { deflatePool } from "../../parallel.ts";
import { edited, texts, zip } from "../support/archives.ts";
import { craft } from "../support/craft.ts";
import { collect, prose, tick } from "../support/data.ts";

const { edit, open, plan, read, write, zipResponse } = zipgo;
const ENTRIES = [{ name: "a", data: prose(2000) }];
const ARCHIVE = craft([{ name: "a", data: "A" }]);
const BUCKET = { get: assert.fail, put: assert.fail };
const URL_ = "https://s3.test/bucket/a.zip";

/** Some calls throw, and some reject. */
const misuse = (call, message) => assert.rejects(async () => await call(), { name: "TypeError", message });

const CALLS = {
  write: (options) => write(ENTRIES, options),
  ZipWriter: (options) => new zipgo.ZipWriter(options),
  plan: (options) => plan(ENTRIES, options),
  edit: (options) => edit(ARCHIVE, {}, options),
  "edit's changes": (changes) => edit(ARCHIVE, changes),
  read: (options) => read(ARCHIVE, options),
  open: (options) => open(ARCHIVE, options),
  ZipReaderStream: (options) => new zipgo.ZipReaderStream(options),
  zipResponse: (options) => zipResponse(ENTRIES, options),
  "zipResponse of a plan": (options) => zipResponse(plan(ENTRIES), options),
  entryResponse: async (options) => zipgo.entryResponse((await open(ARCHIVE)).get("a"), options),
  httpSource: (options) => zipgo.httpSource("http://127.0.0.1:1/a.zip", options),
  r2Source: (options) => zipgo.r2Source(BUCKET, "a.zip", options),
  r2Entries: (options) => zipgo.r2Entries({ list: assert.fail }, options),
  unpack: (options) => zipgo.unpack(ARCHIVE, assert.fail, options),
  writeParts: (options) => zipgo.writeParts(ENTRIES, options),
  r2Sink: (options) => zipgo.r2Sink(BUCKET, "a.zip", options),
  s3Sink: (options) => zipgo.s3Sink(URL_, options),
  deflatePool,
};

describe("options", () => {
  for (const [name, call] of Object.entries(CALLS)) {
    it(`of ${name} must be an object with known keys`, async () => {
      await misuse(() => call({ bogus: 1 }), /no option "bogus"/);
      await misuse(() => call(Object.create({ bogus: 1 })), /no option "bogus"/);
      for (const options of ["hunter2", () => {}, true, [], null]) {
        await misuse(() => call(options), /^(?!.*hunter2).*must be an object/);
      }
    });
  }

  it("that are unknown name the nearest right one", async () => {
    await misuse(() => write(ENTRIES, { passphrase: "p" }), /did you mean `password`/);
    await misuse(() => write(ENTRIES, { pasword: undefined }), /did you mean `password`/);
    await misuse(() => write(ENTRIES, { filter: () => true }), /give walk\(\) `include` or `exclude`/);
    await misuse(() => open(ARCHIVE, { limit: {} }), /did you mean `limits`/);
    await misuse(() => open(ARCHIVE, { limits: { maxEntry: 1 } }), /did you mean `maxEntr/);
    await misuse(() => open(ARCHIVE, { align: 4 }), /it takes password, encoding/);
    await misuse(() => zipResponse(ENTRIES, { fileName: "a" }), /did you mean `filename`/);
    await misuse(() => edit(ARCHIVE, { put: ENTRIES }, { remove: ["a"] }), /goes in the changes/);
    await misuse(() => edit(ARCHIVE, { password: "p" }), /options come after the changes/);
    await misuse(() => zipgo.s3Sink(URL_, { fetch, ssecKey: "k" }), /"ssecKey".*`headers`/);
    await misuse(() => zipgo.r2Sink(BUCKET, "a", { headers: {} }), /`httpMetadata`/);
  });

  it("of the wrong type are refused", async () => {
    await misuse(() => open(ARCHIVE, { salvage: "false" }), /salvage is "false", not one of true, false/);
    await misuse(() => open(ARCHIVE, { password: 1234 }), /^(?!.*1234).*password must be/);
    await misuse(() => open(ARCHIVE, { codecs: { zstd: () => {} } }), /by method number/);
    await misuse(
      () => write(ENTRIES, { reproducible: 1 }),
      /reproducible must be true, false or a valid Date/,
    );
    await misuse(() => write(ENTRIES, { level: "9" }), /level is "9"/);
    await misuse(() => write(ENTRIES, { signal: new AbortController() }), /must be an AbortSignal/);
    await misuse(() => write(ENTRIES, { pool: 4 }), /deflatePool/);
  });

  it("that would have no effect are refused", async () => {
    for (
      const options of [{ level: 9 }, { seekable: true }, { compression: "store" }, { failures: "skip" }]
    ) {
      await misuse(() => plan(ENTRIES, options), /use write\(\)|only write\(\)/);
      await misuse(() => zipResponse(plan(ENTRIES), options), /a plan is laid out already/);
    }
    await misuse(() => plan([{ ...ENTRIES[0], level: 9 }]), /use write\(\)/);
    await misuse(() => edit(ARCHIVE, {}, { level: 9 }), /`level` is only for the entries in `put`/);
    await misuse(() => write(ENTRIES, { compression: "store", level: 9 }), /level cannot be 9/);
    await misuse(() => write(ENTRIES, { compression: "deflate", level: 0 }), /level cannot be 0/);
  });

  it("are refused by the calls that take none", async () => {
    const archive = await open(ARCHIVE);
    await misuse(() => archive.get("A", { ignorecase: true }), /did you mean `ignoreCase`/);
    await misuse(() => archive.get("a").text("base64"), /decode bytes\(\)/);
    await misuse(() => archive.get("a").stream({ offset: 0, length: 1 }), /use slice\(\)/);
    await misuse(() => zipgo.splitSource([ARCHIVE], { limits: {} }), /give them to read\(\)/);
  });

  it("count when they are inherited, and not when they are undefined", async () => {
    const bytes = await zip(
      ENTRIES,
      Object.assign(Object.create({ password: "p" }), { level: undefined, x: undefined }),
    );
    assert.equal((await open(bytes, { signal: null, password: undefined })).get("a").encrypted, true);
  });

  it("leave no source open when they are refused", async () => {
    const closed = [];
    const source = () => Promise.resolve({ size: 0, read: assert.fail, close: () => closed.push(true) });
    await misuse(() => edit(source(), {}, { bogus: 1 }), /bogus/);
    await misuse(() => open(source(), { bogus: 1 }), /bogus/);
    await tick();
    assert.equal(closed.length, 2);
  });
});

describe("a callback", () => {
  const odd = craft([{ name: "a" }, { name: "a" }]);

  it("for warnings cannot be async, however it makes its promise", async () => {
    await misuse(() => open(odd, { onWarning: async () => await tick() }), /not async/);
    const onWarning = (warning) => Promise.reject(warning);
    await misuse(() => open(odd, { onWarning }), /must not return a promise/);
    await misuse(() => zip(read(odd), { duplicates: "skip", onWarning }), /must not return a promise/);
  });

  it("that removes must answer", async () => {
    await misuse(() => edited(ARCHIVE, { remove() {} }), /remove gave undefined for "a"/);
    await misuse(() => edited(ARCHIVE, { remove: () => Promise.resolve() }), /must return true or false/);
    assert.deepEqual(await texts(await edited(ARCHIVE, { remove: ({ name }) => name.match(/b/) })), [[
      "a",
      "A",
    ]]);
  });
});

describe("an entry", () => {
  const written = async (more, options) =>
    (await open(await zip([{ ...ENTRIES[0], ...more }], options))).entries[0];

  it("cannot have the keys of other libraries", async () => {
    const keys = {
      base64: [true, /decode/],
      binary: [true, /give bytes/],
      unixPermissions: [0o755, /`mode`/],
      date: [new Date(0), /`lastModified`/],
      mtime: [new Date(0), /`lastModified`/],
      store: [true, /"store"/],
      encryption: ["aes-256", /option of the writer/],
      symlink: ["target", /`linkTarget`/],
    };
    for (const [key, [value, advice]] of Object.entries(keys)) {
      await misuse(() => written({ [key]: value }), advice);
      await misuse(() => plan([{ ...ENTRIES[0], [key]: value }]), advice);
      await misuse(() => edited(ARCHIVE, { put: [{ ...ENTRIES[0], [key]: value }] }), advice);
    }
    assert.equal((await written({ id: 7, owner: "me", date: undefined, symlink: false })).size, 2000);
  });

  it("cannot have a field of the wrong type", async () => {
    await misuse(() => written({ directory: "false" }), /directory is "false"/);
    await misuse(() => written({ size: "2000" }), /size is "2000"/);
    await misuse(() => written({ mode: "755" }), /mode is "755"/);
  });

  it("cannot have a mode that is decimal by mistake, unless it is copied", async () => {
    for (const mode of [600, 644, 755, 777]) {
      await misuse(() => written({ mode }), new RegExp(`write 0o${mode}`));
    }
    for (const mode of [0o644, 0o764, 0o1777, 0o2755, 0o4755]) {
      assert.equal((await written({ mode })).mode, mode);
    }
    const copy = await zip(read(craft([{ name: "a", attributes: (0o100000 | 644) * 65536 }])));
    assert.equal((await open(copy)).get("a").mode, 644);
  });

  it("overrides level 0 as it does store", async () => {
    for (const options of [{ level: 0 }, { compression: "store" }]) {
      assert.equal((await written({}, options)).compressionMethod, 0);
      assert.equal((await written({ level: 9 }, options)).compressionMethod, 8);
      assert.equal((await written({ compression: "auto" }, options)).compressionMethod, 8);
      assert.equal((await written(options, { level: 9 })).compressionMethod, 0);
      assert.equal((await written(options, { compression: "deflate" })).compressionMethod, 0);
    }
  });
});

describe("a folder", () => {
  it("is not served as an empty file", async () => {
    const [folder] = await open(await collect(write([{ name: "d/" }])));
    assert.equal(zipgo.entryResponse(folder).status, 404);
  });
});
