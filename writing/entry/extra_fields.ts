// The extra fields that the caller gives, and the room that all of an entry's must fit in.
import { asBytes, concat } from "../../format/bytes.ts";
import {
  AES_FIELD,
  ALIGNMENT_FIELD,
  MAX_16,
  NTFS_FIELD,
  STRONG_ENCRYPTION_FIELD,
  TIMESTAMP_FIELD,
  ZIP64_FIELD,
} from "../../format/constants.ts";
import { checkValue, usageError } from "../../format/options.ts";
import { type ExtraField, makeField } from "../../format/records/extra_fields.ts";
import { writeError } from "../errors.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

/** Leaves room for the Zip64, time and AES fields, and for the alignment field without its padding. */
const MAX_EXTRA_LENGTH = /* @__PURE__ */ (() => MAX_16 - 128)();

/** The fields that say how the data is stored, each with the option that makes it. */
const WRITERS_OWN: [id: number, option: string][] = [
  [ZIP64_FIELD, "zip64"],
  [AES_FIELD, "password"],
  [STRONG_ENCRYPTION_FIELD, "password"],
  [ALIGNMENT_FIELD, "align"],
];

export function addGivenFields(entry: PreparedEntry): void {
  const { init, fields, action } = entry;
  // An entry from a reader has a getter of this name, which lists the fields of the form that it had.
  const given = entry.origin && !Object.hasOwn(init, "extraFields") ? undefined : init.extraFields;
  if (given === undefined) return;
  if (!Array.isArray(given)) throw usageError(action, "extraFields must be an array of { id, data }");
  fields.extra = concat(given.map((field) => encodeField(action, field)));
  entry.hasGivenTimeField = given.some(({ id }) => id === TIMESTAMP_FIELD || id === NTFS_FIELD);
}

function encodeField(action: string, field: ExtraField | undefined): Uint8Array {
  const data = asBytes(field?.data);
  if (!data || field?.id === undefined) {
    throw usageError(action, "an extra field must have an `id`, and bytes as its `data`");
  }
  checkValue(action, "the id of an extra field", field.id, { least: 0, most: MAX_16 });
  const [, option] = WRITERS_OWN.find(([id]) => id === field.id) ?? [];
  if (option) {
    const id = field.id.toString(16).padStart(4, "0");
    throw usageError(action, `extra field 0x${id} comes from the \`${option}\` option, and cannot be given`);
  }
  return makeField(field.id, data);
}

export function checkExtraLength({ name, fields }: PreparedEntry): void {
  const room = MAX_EXTRA_LENGTH - (fields.alignment ?? 0);
  if (fields.keptExtra.length + fields.extra.length <= room) return;
  throw writeError("limit", name, `its extra fields are over ${room} bytes`);
}
