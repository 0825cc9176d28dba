import type { Bytes } from "../../format/bytes.ts";
import { entryError } from "../../format/zip_error.ts";

/** V8's longest string, which is the shortest among engines. Past it, a decoder may give `""` or end the process. */
const MAX_TEXT_SIZE = 536_870_888; // 512 MiB, less 24

let utf8: TextDecoder | undefined;

/** Decodes UTF-8, without a leading byte order mark. */
export function decodeText(bytes: Bytes, name: string): string {
  if (bytes.length > MAX_TEXT_SIZE) {
    const reason = `its ${bytes.length} bytes are too many for one string; use stream() or bytes()`;
    throw entryError("limit", "read", name, reason);
  }
  utf8 ??= new TextDecoder();
  return utf8.decode(bytes);
}
