import { sameBytes } from "../../format/bytes.ts";
import { ENCRYPTED, UTF8 } from "../../format/constants.ts";
import { forwardSlashes } from "../../format/names.ts";
import { methodOf } from "../../format/records/extra_fields.ts";
import { type Header, nameBytes } from "../../format/records/headers.ts";
import { quote } from "../../format/zip_error.ts";
import type { ReadContext } from "../read_context.ts";

/** In the order of `comparedValues`. */
const COMPARED_FIELDS = ["method", "encryption flag", "CRC-32", "size", "compressed size"];

function comparedValues(header: Header): number[] {
  return [methodOf(header), header.flags & ENCRYPTED, header.crc32, header.size, header.compressedSize];
}

/** Says each way in which an entry's central header differs from what was read in the stream. */
export function findDisagreements(local: Header, central: Header, context: ReadContext): string[] {
  const reasons: string[] = [];
  const otherName = findOtherName(local, central, context);
  if (otherName !== undefined) reasons.push(`the central directory names it ${quote(otherName)}`);
  const streamed = comparedValues(local);
  comparedValues(central).forEach((listed, i) => {
    const hasWrapped = !central.zip64 && listed === streamed[i] % 2 ** 32;
    if (listed === streamed[i] || hasWrapped) return;
    reasons.push(
      `its ${COMPARED_FIELDS[i]} is ${streamed[i]} in the stream, ${listed} in the central directory`,
    );
  });
  return reasons;
}

/** The central header's name, if it is not the local header's. */
function findOtherName(local: Header, central: Header, context: ReadContext): string | undefined {
  const { text } = context;
  const rawName = nameBytes(central);
  const isAscii = rawName.every((byte) => byte < 128);
  const canCompareBytes = isAscii && text.keepsAsciiName(local) && text.keepsAsciiName(central);
  if (canCompareBytes && sameBytes(rawName, nameBytes(local))) return;
  const localName = text.name(local);
  const centralName = forwardSlashes(text.name(central));
  if (centralName === localName) return;
  // Some writers put the Unicode form of a legacy name in the central header alone.
  const isLegacy = !(central.flags & UTF8) && !isAscii;
  const isSameLegacyName = isLegacy && forwardSlashes(text.unmarked(rawName)) === localName;
  if (!isSameLegacyName) return centralName;
  context.warn("ambiguous", `is spelt ${quote(centralName)} in the directory`, local.offset, localName);
}
