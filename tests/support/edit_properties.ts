// @ts-nocheck: tests carry no type annotations.
// Properties of `edit`, which the suite checks briefly and `deno task fuzz` at length.
import assert from "node:assert/strict";
import fc from "fast-check";
import { edit, open, read, ZipError } from "../../mod.ts";
import { RANDOM_INPUTS } from "./archives.ts";
import { craft, crcOf, field, headerAt, localRecord, signingBlock } from "./craft.ts";
import { assertBytes, chunked, collect, noise, prose } from "./data.ts";
import { methodSamples } from "./method_samples.ts";
import { applyDamage, content, crafted, damage, optional, spec } from "./properties.ts";
import { seekableSpec } from "./sozip.ts";

const NAMES = ["a", "b.txt", "d/a", "d/é", "d/e/f", "g/h"];
const TARGETS = [...NAMES, "new", "d/nëw"];
const FOLDERS = ["d/", "d/e/", "g/"];
const PADDING = localRecord({ name: "", extra: new Uint8Array(5) });

const oldEntry = fc.record({
  spec,
  shape: fc.constantFrom("plain", "plain", "seekable", "padded"),
  time: fc.nat(0x7fffffff),
  madeBy: fc.constantFrom(20, 0x31e),
  mode: fc.nat(0o777),
  comment: fc.constantFrom("", "note"),
  extra: optional(fc.uint8Array({ maxLength: 9 }).map((data) => field(0xbeef, data))),
});

function toSpec({ spec, shape, mode, ...fields }, name) {
  const full = {
    ...spec,
    ...fields,
    name,
    flags: name.includes("é") ? 0x800 : 0,
    attributes: (0o100000 + mode) * 0x10000,
  };
  if (shape === "seekable") {
    return seekableSpec({ ...full, method: 8, data: prose(4500, mode), chunkSize: 2000 });
  }
  return shape === "padded" ? { ...full, gap: PADDING } : full;
}

export const anyArchive = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.tuple(
      fc.shuffledSubarray(NAMES),
      fc.array(oldEntry, { minLength: NAMES.length, maxLength: NAMES.length }),
      fc.record({
        prefix: optional(fc.nat(99).map((length) => noise(length))),
        adjusted: fc.boolean(),
        block: optional(fc.nat(30).map((length) => signingBlock(noise(length)))),
        trailer: optional(fc.nat(30).map((length) => noise(length, 2))),
        comment: fc.constantFrom("", "about"),
        zip64: fc.boolean(),
        reverse: fc.boolean(),
      }),
    ).map(([names, entries, options]) => ({
      archive: craft(names.map((name, i) => toSpec(entries[i], name)), names.length ? options : {}),
      prefix: names.length ? options.prefix : undefined,
    })),
  },
  { weight: 1, arbitrary: fc.constantFrom(...methodSamples) },
);

export const anyChanges = fc.record({
  remove: fc.subarray([...NAMES, ...FOLDERS], { maxLength: 2 }),
  rename: fc.array(
    fc.oneof(
      fc.tuple(fc.constantFrom(...NAMES, "prose.txt"), fc.constantFrom(...TARGETS)),
      fc.tuple(fc.constantFrom(...FOLDERS), fc.constantFrom(...FOLDERS, "x/ÿ/", "/")),
    ),
    { maxLength: 2 },
  ).map(Object.fromEntries),
  put: fc.uniqueArray(fc.record({ name: fc.constantFrom(...TARGETS), data: content }), {
    maxLength: 2,
    selector: ({ name }) => name,
  }),
  comment: optional(fc.constantFrom("", "changed")),
});

const means = (given, name) => given.endsWith("/") ? name.startsWith(given) : name === given;

/** The same changes to a plain map of names, which keeps its order. It gives the name of the error if they fail. */
function applyToMap(before, { remove, rename, put }) {
  const names = [...before.keys()];
  if (remove.some((given) => !names.some((name) => means(given, name)))) return "RangeError";
  const left = names.filter((name) => !remove.some((given) => means(given, name)));
  const froms = Object.keys(rename).sort((a, b) => b.length - a.length);
  if (froms.some((from) => !left.some((name) => means(from, name)))) return "RangeError";
  const after = new Map(left.map((name) => {
    const from = froms.find((from) => means(from, name));
    return [from ? rename[from].replace(/^\//, "") + name.slice(from.length) : name, before.get(name)];
  }));
  if (after.size < left.length) return "ZipError";
  for (const { name, data } of put) {
    const { mode, comment } = after.get(name) ?? { mode: 0o644, comment: "" };
    after.set(name, { content: crcOf(data), mode, comment });
  }
  return after;
}

const ownFields = (fields) => fields.filter(({ id }) => id === 0xbeef);

async function describeEntries(bytes, password) {
  const found = new Map();
  for (const entry of await open(bytes, { password })) {
    const { mode, comment, lastModified, versionMadeBy, externalFileAttributes, compressionMethod } = entry;
    const kept = {
      lastModified,
      versionMadeBy,
      externalFileAttributes,
      compressionMethod,
      stored: crcOf(await collect(entry.rawStream())),
      centralFields: ownFields(entry.extraFields),
      localField: headerAt(bytes, entry.offset).fields[0xbeef],
    };
    assertBytes(await entry.slice(1, -1).bytes(), (await entry.bytes()).slice(1, -1));
    found.set(entry.name, { content: crcOf(await entry.bytes()), mode, comment, kept });
  }
  return found;
}

/** Leaves out most of the names that are not there, since one is enough to fail the whole edit. */
export function mostlyPresent(changes, names, allowsMissing) {
  const isThere = (given) => allowsMissing || names.some((name) => means(given, name));
  const rename = Object.fromEntries(Object.entries(changes.rename).filter(([from]) => isThere(from)));
  return { ...changes, remove: changes.remove.filter(isThere), rename };
}

/** An edit does to an archive of any shape what the same changes do to a map, and keeps all else. */
export const editsLikeAMap = fc.asyncProperty(
  anyArchive,
  anyChanges,
  fc.nat(9),
  fc.constantFrom(...Object.keys(RANDOM_INPUTS)),
  optional(fc.constantFrom(4, 100)),
  async ({ archive, prefix = new Uint8Array(0), password }, anyOf, luck, input, align) => {
    const before = await describeEntries(archive, password);
    const changes = mostlyPresent(anyOf, [...before.keys()], luck === 0);
    const expected = applyToMap(before, changes);
    const editing = collect(
      edit(RANDOM_INPUTS[input](archive), changes, { align, password: password ?? false }),
    );
    if (typeof expected === "string") return await assert.rejects(editing, { name: expected });
    const bytes = await editing;
    const after = await describeEntries(bytes, password);
    for (const { name } of changes.put) delete after.get(name)?.kept;
    assert.deepEqual([...after], [...expected]);
    assertBytes(bytes.subarray(0, prefix.length), prefix);
    const opened = await open(bytes);
    assert.equal(opened.comment, changes.comment ?? (await open(archive)).comment);
    for (const { offset, compressionMethod, encrypted } of align ? opened : []) {
      if (!compressionMethod && !encrypted) {
        assert.equal((offset + headerAt(bytes, offset).length) % align, 0);
      }
    }
    if (!expected.size) return;
    const forward = [];
    for await (const entry of read(chunked(bytes, [99]), { password })) {
      forward.push([entry.name, crcOf(await entry.bytes())]);
    }
    assert.deepEqual(forward.sort(), [...expected].map(([name, { content }]) => [name, content]).sort());
  },
);

/** An edit of a damaged archive is a ZipError, or gives one in which each entry that could be read still can. */
export const editSurvivesDamage = fc.asyncProperty(
  crafted,
  fc.array(damage, { minLength: 1, maxLength: 3 }),
  fc.record({ salvage: fc.boolean(), concatenated: fc.boolean(), align: optional(fc.constant(8)) }),
  fc.boolean(),
  async ({ archive }, damages, options, renames) => {
    const bytes = damages.reduce(applyDamage, archive);
    const contents = async (input, options) => {
      const { entries } = await open(input, options);
      return Promise.all(entries.map((entry) => entry.bytes().then(crcOf, () => undefined)));
    };
    const changes = { put: [{ name: "new", data: "" }], rename: renames ? { "/": "é/" } : {} };
    const edited = await collect(edit(bytes, changes, options)).catch((error) => error);
    if (edited instanceof ZipError) return;
    const before = await contents(bytes, { salvage: options.salvage, concatenated: options.concatenated });
    if (edited instanceof RangeError && !before.length) return;
    if (edited instanceof Error) throw edited;
    const after = await contents(edited);
    assert.deepEqual(after.map((crc, i) => before[i] === undefined ? undefined : crc), [
      ...before,
      undefined,
    ]);
  },
);
