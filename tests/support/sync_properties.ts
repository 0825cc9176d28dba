// @ts-nocheck: tests carry no type annotations.
// The synchronous calls against the asynchronous ones. The suite checks these briefly, and `deno task fuzz` at length.
import assert from "node:assert/strict";
import fc from "fast-check";
import { edit, open, write, ZipError } from "../../mod.ts";
import { editSync, openSync, writeSync } from "../../sync.ts";
import { craft, crcOf } from "./craft.ts";
import { join, noise, prose } from "./data.ts";
import { anyArchive, anyChanges, mostlyPresent } from "./edit_properties.ts";
import { sampleNamed } from "./method_samples.ts";
import { applyDamage, crafted, damage, entryInit, optional, rawName, spec } from "./properties.ts";

const some = (fields) => fc.record(fields, { requiredKeys: [] });

/** What a call gives, or how it fails. Only the advice of a message, and a count that is cut short, may differ. */
async function outcome(call) {
  try {
    return await call();
  } catch (error) {
    const isOurs = error instanceof ZipError || /^Cannot [a-z]+ (?!properties)/.test(error.message);
    if (!isOurs) throw error;
    const { name, code, entry, offset, message } = error;
    const hasAdvice = ["unsupported", "password-required", "size-mismatch", "limit"].includes(code);
    return { name, code, entry, offset, message: hasAdvice ? "" : message };
  }
}

/** Runs both with the same options, and asserts the same outcome. If that is a result, the warnings agree too. */
async function assertAlike(options, synchronous, asynchronous) {
  const run = (call) =>
    outcome(async () => {
      const warnings = new Set();
      const result = await call({ ...options, onWarning: ({ message }) => warnings.add(message) });
      const hasFailed = result.contents?.some((content) => typeof content !== "number");
      return { result, warnings: hasFailed ? [] : [...warnings].sort() };
    });
  assert.deepEqual(await run(synchronous), await run(asynchronous));
}

async function describeArchive(archive) {
  const contents = [];
  for (const entry of archive) contents.push(await outcome(async () => crcOf(await entry.bytes())));
  const fields = archive.entries.map((entry) => {
    const { offset, zip64, rawName, extraFields, versionMadeBy, externalFileAttributes, bitFlag } = entry;
    return [
      entry.toJSON(),
      offset,
      zip64,
      rawName,
      extraFields,
      versionMadeBy,
      externalFileAttributes,
      bitFlag,
    ];
  });
  return { comment: archive.comment, fields, contents };
}

const readAlike = (bytes, options) =>
  assertAlike(
    options,
    (options) => describeArchive(openSync(bytes, options)),
    async (options) => describeArchive(await open(bytes, options)),
  );

const limits = optional(some({
  maxEntries: fc.nat(4),
  maxDirectorySize: fc.nat(400),
  maxEntrySize: fc.nat(500),
  maxTotalSize: fc.nat(1500),
  maxMemorySize: fc.nat(500),
}));

const anyPlainArchive = fc.oneof(
  { weight: 8, arbitrary: fc.tuple(crafted) },
  { weight: 1, arbitrary: fc.tuple(crafted, crafted) },
  { weight: 1, arbitrary: fc.constant([sampleNamed("deflate64")]) },
).map((parts) => join(parts.map(({ archive }) => archive)));

/** The code page is given, since damage makes names that only `open` would guess. */
export const opensAlike = fc.asyncProperty(
  anyPlainArchive,
  fc.array(damage, { maxLength: 3 }),
  fc.record({ concatenated: fc.boolean(), limits, engine: fc.constantFrom("auto", "js") }),
  async (archive, damages, options) => {
    const bytes = damages.reduce(applyDamage, archive);
    // Damage may also give an entry a method that only `open` reads.
    const { entries = [] } = await open(bytes, options).catch(() => ({}));
    fc.pre(
      entries.every(({ compressionMethod, bitFlag }) =>
        [0, 8, 9].includes(compressionMethod) && !(bitFlag & 1)
      ),
    );
    await readAlike(bytes, { ...options, encoding: "cp437" });
  },
);

export const namesAlike = fc.asyncProperty(
  fc.array(fc.tuple(spec, rawName, fc.constantFrom(0, 0x800), fc.constantFrom(20, 0x31e)), { maxLength: 4 }),
  fc.constantFrom("cp437", "cp850", "cp852", "cp737", "koi8-r"),
  (entries, encoding) => {
    const specs = entries.map(([spec, name, flags, madeBy]) => ({ ...spec, name, flags, madeBy }));
    return readAlike(craft(specs), { encoding });
  },
);

/** Around the sizes at which the writer changes its way. */
const longContent = fc.tuple(
  fc.constantFrom(32_768, 65_536, 131_072, 262_144, 524_288),
  fc.integer({ min: -1, max: 1 }),
  fc.constantFrom(prose, noise),
).map(([length, more, make]) => make(length + more));

const plainInit = fc.tuple(
  entryInit,
  optional(fc.constantFrom("mimetype", "a", "a/b", "a/", "./a//b", "/", "../a", "")),
  fc.oneof({ weight: 5, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: longContent }),
  fc.constantFrom({}, {}, {}, {}, {}, { size: 3 }, { crc32: 1 }, { align: 64 }, { seekable: true }),
).map(([{ path, kind, data, seconds, ...rest }, name = path.join("/"), long, more]) => ({
  name,
  lastModified: seconds * 1000,
  ...rest,
  ...{ directory: { directory: true }, link: { linkTarget: "a" }, blob: { data: name } }[kind] ??
    { data: long ?? data },
  ...more,
}));

const writeOptions = some({
  zip64: fc.constantFrom("auto", true, false),
  comment: fc.constantFrom("", "é"),
  level: fc.nat(9),
  align: fc.constantFrom(4, 4096),
  seekable: fc.boolean(),
  duplicates: fc.constantFrom("error", "rename", "skip"),
  timeZone: fc.constant("Asia/Tokyo"),
  engine: fc.constantFrom("auto", "js"),
});

/** Without this, Bun's own deflater takes the long entries of `write`, and the two calls may differ in their time. */
const REPRODUCIBLE = { reproducible: true };

export const writesAlike = fc.asyncProperty(
  fc.array(plainInit, { maxLength: 4 }),
  writeOptions,
  (entries, options) =>
    assertAlike(
      { ...options, ...REPRODUCIBLE },
      (options) => crcOf(writeSync(entries, options)),
      async (options) => crcOf(await write(entries, options).bytes()),
    ),
);

/** Either writer takes the entries of `openSync`. */
export const copiesAlike = fc.asyncProperty(anyArchive, writeOptions, async ({ archive }, options) => {
  const { entries } = await open(archive);
  const needsDecoding = options.level !== undefined || options.seekable;
  fc.pre(
    !needsDecoding || entries.every((entry) => [0, 8].includes(entry.compressionMethod) && !entry.encrypted),
  );
  const copy = (options) => crcOf(writeSync(openSync(archive), options));
  for (const given of [entries, openSync(archive).entries]) {
    await assertAlike(
      { ...options, ...REPRODUCIBLE },
      copy,
      async (options) => crcOf(await write(given, options).bytes()),
    );
  }
});

export const editsAlike = fc.asyncProperty(
  anyArchive,
  fc.oneof(fc.constant([]), fc.array(damage, { maxLength: 2 })),
  anyChanges,
  optional(fc.record({ name: fc.constantFrom("a", "d/é"), mode: fc.nat(0o777), comment: fc.constant("é") })),
  some({ align: fc.constant(8), zip64: fc.boolean(), level: fc.nat(9), password: fc.constant(false) }),
  fc.boolean(),
  async ({ archive }, damages, anyOf, fieldChange, options, isOpen) => {
    const bytes = damages.reduce(applyDamage, archive);
    const { entries = [] } = await open(bytes).catch(() => ({}));
    // Only `edit` guesses the code page of a name that damage has made.
    fc.pre(
      entries.every(({ rawName, name }) =>
        new TextDecoder().decode(rawName) === name && !name.includes("\ufffd")
      ),
    );
    const changes = mostlyPresent(anyOf, entries.map(({ name }) => name), false);
    if (fieldChange) changes.put = [...changes.put, fieldChange];
    const readOptions = entries.length ? {} : { encoding: "cp437" };
    await assertAlike(
      { ...options, ...REPRODUCIBLE, ...isOpen ? {} : readOptions },
      (options) => crcOf(editSync(isOpen ? openSync(bytes, readOptions) : bytes, changes, options)),
      async (options) =>
        crcOf(await edit(isOpen ? await open(bytes, readOptions) : bytes, changes, options).bytes()),
    );
  },
);
