import type { Bytes } from "../../format/bytes.ts";
import { entryError } from "../../format/zip_error.ts";
import { COST } from "../../streams/work_budget.ts";
import type { ReadContext } from "../context.ts";

/** This much is decoded with no pause. */
const STEP_SIZE = 2_097_152; // 2 MiB

let utf8: TextDecoder | undefined;

/** Decodes UTF-8, without a leading byte order mark. */
export function decodeText(bytes: Bytes, name: string, context: ReadContext): string | Promise<string> {
  utf8 ??= new TextDecoder();
  return bytes.length > STEP_SIZE ? decodeInSteps(bytes, name, context) : utf8.decode(bytes);
}

/**
 * Steps also make text that is too long for a string fail plainly. Joining strings throws on every engine, where
 * a decoder may give `""` or end the process.
 */
async function decodeInSteps(bytes: Bytes, name: string, context: ReadContext): Promise<string> {
  const utf8KeepingBom = new TextDecoder("utf-8", { ignoreBOM: true });
  let text = "";
  for (let at = 0; at < bytes.length;) {
    const pause = context.budget.spend(STEP_SIZE, COST.inflate);
    if (pause) await pause;
    const end = characterStart(bytes, at + STEP_SIZE);
    const decoder = at === 0 ? utf8! : utf8KeepingBom;
    const piece = decoder.decode(bytes.subarray(at, end));
    try {
      text += piece;
    } catch (cause) {
      const reason = `its ${bytes.length} bytes do not fit in one string; use stream() or bytes()`;
      throw entryError("limit", "read", name, reason, { cause });
    }
    at = end;
  }
  return text;
}

/** The start of the character that `at` is in. Decoding with `stream: true` could cut anywhere, but is slower. */
function characterStart(bytes: Bytes, at: number): number {
  for (let start = at; start >= at - 3; start--) {
    const isContinuation = (bytes[start] & 0xc0) === 0x80;
    if (!isContinuation) return start;
  }
  return at;
}
