// @ts-nocheck: tests carry no type annotations.
// The properties that the suite checks briefly and `deno task fuzz` checks at length.
import assert from "node:assert/strict";
import fc from "fast-check";
import { open, read, ZipError } from "../../mod.ts";
import { zip } from "./archives.ts";
import { craft, crcOf, le, signingBlock } from "./craft.ts";
import { assertBytes, chunked, collect, encode, join, noise, prose } from "./data.ts";
import { LEGACY_VARIANTS, legacyArchive } from "./legacy_samples.ts";
import { methodSamples } from "./method_samples.ts";

const SIGNATURES = [0x04034b50, 0x08074b50, 0x02014b50, 0x06054b50, 0x06064b50, 0x07064b50];
export const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const chunking = fc.array(fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 70_000 })), {
  minLength: 1,
  maxLength: 4,
});

/** Content that starts with an empty entry's descriptor and a record cannot be told from them, reading forward. */
const EMPTY_ENTRY = /^(80,75,7,8,)?(0,){12}((0,){8})?80,75/;

/** Content that is full of what parsers look for. */
export const content = fc.array(
  fc.oneof(
    fc.uint8Array({ maxLength: 30 }),
    fc.tuple(fc.nat(400), fc.nat(9)).map(([length, seed]) => prose(length, seed)),
    fc.nat(40).map((length) => new Uint8Array(length)),
    fc.constantFrom(...SIGNATURES).map((signature) => le("4", signature)),
    fc.nat(3).map((seed) =>
      craft([{ name: "inner", data: prose(20, seed), descriptor: seed & 1 ? {} : undefined }])
    ),
  ),
  { maxLength: 4 },
).map(join).filter((bytes) => !EMPTY_ENTRY.test(bytes.subarray(0, 26).join()));

const segment = fc.string({ unit: "grapheme", minLength: 1, maxLength: 6 })
  .map((text) => "n" + text.replace(/[\0/\\:]/g, "_"));

export const entryInit = fc.record({
  path: fc.array(segment, { minLength: 1, maxLength: 3 }),
  kind: fc.constantFrom("bytes", "bytes", "blob", "stream", "long stream", "directory", "link"),
  data: content,
  seconds: fc.integer({ min: -4e9, max: 2e10 }),
  comment: optional(fc.string({ unit: "grapheme", maxLength: 9 })),
  // The writer takes 644 and its like for decimal by mistake.
  mode: optional(fc.nat(0o7777).filter((mode) => mode < 0o1000 || mode > 777)),
  compression: optional(fc.constantFrom("auto", "store", "deflate")),
  level: optional(fc.integer({ min: 1, max: 9 })),
}).map((init) => init.compression === "store" ? { ...init, level: undefined } : init);

const writeOptions = fc.record({
  zip64: fc.constantFrom("auto", true, false),
  prefetch: fc.nat(3),
  comment: fc.string({ unit: "grapheme", maxLength: 9 }).filter((text) => !text.includes("PK\x05\x06")),
  secret: fc.constantFrom({}, {}, { reproducible: true }, { password: "pä", encryption: "zipcrypto" }, {
    password: "pä",
  }),
});

function describeInit({ path, kind, data, seconds, ...rest }, index) {
  const name = `${path.join("/")}${index}${kind === "directory" ? "/" : ""}`;
  const bytes = kind === "directory" ? encode("") : kind === "link" ? encode(name) : data;
  const whole = kind === "long stream" ? join([bytes, new Uint8Array(65536), bytes]) : bytes;
  const forms = {
    bytes: { data: whole },
    blob: { data: new Blob([whole]) },
    link: { linkTarget: name },
    directory: {},
  };
  const init = {
    name,
    lastModified: seconds * 1000,
    ...rest,
    ...forms[kind] ?? { stream: () => chunked(whole, [9, 5000]) },
  };
  const mode = rest.mode ?? { directory: 0o755, link: 0o777 }[kind] ?? 0o644;
  const fields = {
    name,
    mode,
    lastModified: seconds * 1000,
    comment: rest.comment ?? "",
    size: whole.length,
  };
  return { init, whole, fields: { ...fields, directory: kind === "directory", symlink: kind === "link" } };
}

/** Every field that is written reads back, through both readers. */
export const roundTrip = fc.asyncProperty(
  fc.array(entryInit, { maxLength: 4 }),
  writeOptions,
  chunking,
  async (inits, { secret, ...options }, sizes) => {
    const expected = inits.map(describeInit);
    const bytes = await zip(expected.map(({ init }) => init), { ...options, ...secret });
    assert.equal((await open(bytes)).comment, options.comment);
    for (const input of [bytes, chunked(bytes, bytes.length > 9999 ? [...sizes, 9999] : sizes)]) {
      const entries = [];
      for await (const entry of read(input, { password: secret.password })) {
        assertBytes(await entry.bytes(), expected[entries.push(entry) - 1].whole);
      }
      assert.equal(entries.length, expected.length);
      for (const [i, { fields }] of expected.entries()) {
        assert.deepEqual(
          Object.fromEntries(Object.keys(fields).map((key) => [key, entries[i][key]])),
          fields,
        );
      }
    }
  },
);

export const spec = fc.record({
  data: content,
  method: fc.constantFrom(0, 8),
  descriptor: optional(fc.record({ signed: fc.boolean(), wide: fc.boolean() })),
  zip64: fc.boolean(),
  wide: fc.subarray(["size", "compressedSize", "offset"]),
});

/** Archives as other tools write them, with the content that they hold. */
export const crafted = fc.tuple(
  fc.array(spec, { minLength: 1, maxLength: 4 }),
  fc.record({
    prefix: optional(fc.nat(99).map((length) => noise(length))),
    adjusted: fc.boolean(),
    block: optional(fc.nat(30).map((length) => signingBlock(noise(length)))),
    trailer: optional(fc.nat(30).map((length) => noise(length, 2))),
    comment: fc.string({ maxLength: 9 }),
    zip64: fc.boolean(),
  }),
).map(([specs, options]) => ({
  archive: craft(specs.map((spec, i) => ({ ...spec, name: `file ${i}` })), options),
  contents: specs.map(({ data }) => data),
}));

/** The CRC of each entry's content, or what stopped the reading, which can only be a ZipError. */
async function outcome(input, options, streaming) {
  const results = [];
  const failure = (error) => {
    if (!(error instanceof ZipError)) throw error;
    return error.code;
  };
  try {
    for await (const entry of read(input, options)) {
      // Every getter must stand any header.
      const { lastModified, type, comment, mode, extraFields, directory, rawName } = entry;
      assert.ok(Number.isFinite(lastModified), `${[type, comment, mode, extraFields, directory, rawName]}`);
      results.push(await (streaming ? collect(entry.stream()) : entry.bytes()).then(crcOf, failure));
    }
  } catch (error) {
    return { results, error: failure(error) };
  }
  return { results };
}

/** Both readers agree with what was put in, however the input is chunked. */
export const readersAgree = fc.asyncProperty(
  crafted,
  chunking,
  fc.boolean(),
  async (made, sizes, streaming) => {
    const expected = { results: made.contents.map(crcOf) };
    assert.deepEqual(await outcome(new Blob([made.archive]), {}, streaming), expected);
    assert.deepEqual(await outcome(chunked(made.archive, sizes), {}, streaming), expected);
  },
);

const position = fc.nat(1e6);
export const damage = fc.oneof(
  fc.record({ at: position, put: fc.uint8Array({ minLength: 1, maxLength: 2 }) }),
  fc.record({ at: position, flip: fc.nat(7) }),
  fc.record({
    at: position,
    put: fc.constantFrom(0, 1, 0xffff, 0x7fffffff, 0xfffffffe, 0xffffffff, ...SIGNATURES).map((n) =>
      le("4", n)
    ),
  }),
  fc.record({ at: position, remove: fc.oneof(fc.nat(60), fc.constant(Infinity)) }),
  fc.record({ at: position, from: position, copy: fc.nat(120) }),
);

export function applyDamage(bytes, { at, put, flip, remove, from, copy }) {
  at %= bytes.length || 1;
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
  if (remove !== undefined) return join([before, after.subarray(Math.min(remove, after.length))]);
  if (copy !== undefined) {
    from %= bytes.length || 1;
    return join([before, bytes.subarray(from, from + copy), after]);
  }
  put ??= Uint8Array.of(after[0] ^ 1 << flip);
  return join([before, put, after.subarray(put.length)]);
}

const sample = fc.constantFrom(...methodSamples).map(({ archive, content, password }) => ({
  archive,
  contents: [content],
  rare: true,
  password,
}));

/** What an archive inside the content holds. Without its outer headers, it is a sound archive of its own. */
const INNER = [0, 1, 2, 3].map((seed) => crcOf(prose(20, seed)));

/** Any damage gives the right bytes or a ZipError, and the same for every chunking. */
const survivesDamageTo = (archives) =>
  fc.asyncProperty(
    archives,
    fc.array(damage, { minLength: 1, maxLength: 4 }),
    chunking,
    fc.record({ salvage: fc.boolean(), concatenated: fc.boolean(), streaming: fc.boolean() }),
    async ({ archive, contents, password, rare }, edits, sizes, { streaming, ...options }) => {
      const bytes = edits.reduce(applyDamage, archive);
      Object.assign(options, { password, onWarning: () => {}, limits: { maxWindowSize: 1 << 24 } });
      const random = await outcome(bytes, options, streaming);
      const forward = await outcome(chunked(bytes, sizes), options, streaming);
      const unchunked = await outcome(chunked(bytes, [Infinity]), options, !streaming);
      // Of two faults in one entry, the chunks can decide which a rarer decoder or a cipher meets first.
      const alike = ({ results, error }) => ({
        results: results.map((result) => rare && typeof result === "string" ? "failed" : result),
        error,
      });
      assert.deepEqual(alike(unchunked), alike(forward));
      // Zeroed sums describe an empty entry, soundly.
      const right = [...contents.map(crcOf), ...INNER, 0];
      for (const crc of [...random.results, ...forward.results]) {
        assert.ok(typeof crc === "string" || right.includes(crc), "wrong bytes without an error");
      }
      const clean = ({ results, error }) => !error && results.every((result) => typeof result === "number");
      if (clean(random) && clean(forward) && !options.salvage) assert.deepEqual(forward, random);
    },
  );

export const survivesDamage = survivesDamageTo(
  fc.oneof({ weight: 3, arbitrary: crafted }, { weight: 1, arbitrary: sample }),
);

/** Few different bytes make long strings and matches. */
const repetitive = fc.tuple(fc.nat(6000), fc.nat(999), fc.constantFrom(1, 3, 0x93))
  .map(([length, seed, mask]) => noise(length, seed).map((byte) => byte & mask));

/** Archives in Shrink, Reduce and Implode. */
const legacy = (password) =>
  fc.tuple(
    fc.constantFrom(...LEGACY_VARIANTS),
    fc.oneof(content, repetitive),
    fc.record({ descriptor: optional(fc.constant({})), seed: fc.nat(999), password }),
  ).map(([variant, data, options]) => ({
    archive: legacyArchive(variant, data, options),
    contents: [data],
    rare: true,
    password: options.password,
  }));

/** Both readers give back what the tests' encoders were given. */
export const legacyRoundTrip = fc.asyncProperty(
  legacy(optional(fc.constant("secret"))),
  chunking,
  fc.boolean(),
  async ({ archive, contents, password }, sizes, streaming) => {
    const expected = { results: contents.map(crcOf) };
    assert.deepEqual(await outcome(archive, { password }, streaming), expected);
    assert.deepEqual(await outcome(chunked(archive, sizes), { password }, streaming), expected);
  },
);

/** With no password, since ZipCrypto's random header would keep a seed from repeating a failure. */
export const legacySurvivesDamage = survivesDamageTo(legacy(fc.constant(undefined)));

/** Bytes that are text in no page, with many of those that end a folder's name or start a character. */
export const rawName = fc.array(
  fc.oneof(fc.nat(255), fc.constantFrom(0x2f, 0x5c, 0x81, 0x95, 0xc3, 0xa9, 0x30)),
  {
    minLength: 1,
    maxLength: 12,
  },
).map((bytes) => Uint8Array.from(bytes));

/** Whatever a name's bytes are, both readers give its content, as a file. */
export const anyName = fc.asyncProperty(
  fc.array(fc.tuple(spec, rawName, fc.constantFrom(0, 0x800), fc.constantFrom(20, 0x31e)), { maxLength: 5 }),
  optional(fc.constantFrom("cp932", "cp936", "cp949", "cp950", "cp850", "euc-jp")),
  chunking,
  async (entries, encoding, sizes) => {
    const specs = entries.map(([spec, name, flags, madeBy]) => ({ ...spec, name, flags, madeBy }));
    const archive = craft(specs);
    for (const input of [archive, chunked(archive, sizes)]) {
      const found = [];
      for await (const entry of read(input, { encoding, onWarning: () => {} })) {
        found.push(entry.directory ? 0 : crcOf(await entry.bytes()));
      }
      assert.deepEqual(found, specs.map(({ data }) => crcOf(data)));
    }
  },
);
