// What an entry takes over from the one that it replaces, where the caller has not said otherwise.
import { concat, EMPTY } from "../../format/bytes.ts";
import { OWNER_FIELD, STORED, TYPE_MASK, TYPE_SYMLINK, UTF8 } from "../../format/constants.ts";
import { originOf } from "../../format/copying.ts";
import { copyField } from "../../format/records/extra_fields.ts";
import { nameBytes } from "../../format/records/headers.ts";
import type { EntrySpan } from "../../reading/random/entry_span.ts";
import { encodeHeaderText } from "../../writing/encode_text.ts";
import { isSafeName } from "../../writing/entry/name.ts";
import type { PreparedEntry } from "../../writing/entry/prepared_entry.ts";
import type { WriteOptions } from "../../writing/types.ts";
import { unlessDamaged } from "../old_archive.ts";

/** Writers store a smaller file because it would not shrink, which says nothing of the one that replaces it. */
const LEAST_SIZE_STORED_ON_PURPOSE = 128;

export async function inherit(entry: PreparedEntry, span: EntrySpan, options: WriteOptions): Promise<void> {
  const { entry: old } = span;
  const isLink = (entry.fields.attributes >>> 16 & TYPE_MASK) === TYPE_SYMLINK;
  if (old.directory !== entry.directory || old.symlink !== isLink) return;
  inheritFields(entry, span);
  inheritLegacyName(entry, span);
  if (!entry.raw) await inheritForm(entry, span, options);
}

function inheritFields(
  { init, fields, action, isMimetype }: PreparedEntry,
  { entry: old, central }: EntrySpan,
): void {
  if (init.mode === undefined) {
    fields.host = central.versionMadeBy >> 8;
    fields.attributes = central.attributes;
  }
  if (init.comment === undefined) {
    fields.comment = encodeHeaderText(action, "comment", old.comment);
    if (fields.comment.length !== old.comment!.length) fields.flags |= UTF8;
  }
  // Any other field may describe the old content.
  const keepsOwner = init.extraFields === undefined && !isMimetype;
  if (keepsOwner) fields.extra = concat([fields.extra, copyField(central, OWNER_FIELD) ?? EMPTY]);
}

/** The name may be one that a wrong guess has made, which its bytes then survive. */
function inheritLegacyName(entry: PreparedEntry, { central, context }: EntrySpan): void {
  const { fields } = entry;
  if (entry.keepsName || context.options.encoding !== undefined || !context.text.needsCodePage(central)) {
    return;
  }
  // Tools choose the code page by the host, and a comment that is not ASCII needs the UTF-8 flag.
  const isReadAlike = fields.host === central.versionMadeBy >> 8 &&
    fields.comment.every((byte) => byte < 128);
  const stored = nameBytes(central);
  if (!isReadAlike || context.text.unmarked(stored) !== entry.name || !isSafeName(stored)) return;
  fields.name = stored;
  fields.flags &= ~UTF8;
}

/** Android needs some entries stored, and Spring Boot the jars inside a jar. */
async function inheritForm(
  entry: PreparedEntry,
  { entry: old }: EntrySpan,
  options: WriteOptions,
): Promise<void> {
  const isGiven = (key: "compression" | "level" | "seekable"): boolean =>
    (entry.init[key] ?? options[key]) !== undefined;
  const wasStored = old.compressionMethod === STORED && old.size! >= LEAST_SIZE_STORED_ON_PURPOSE;
  if (wasStored && !isGiven("compression") && !isGiven("level")) {
    entry.compression = "store";
    // Java's `ZipInputStream` rejects a stored entry that has a descriptor.
    entry.avoidsDescriptor = true;
  }
  if (entry.compression === "store") entry.seekable = false;
  else if (!isGiven("seekable")) entry.seekable = !!await unlessDamaged(originOf(old)!.isSeekable!());
}
