// Reads the errors of system calls, which Node, Deno and Bun word differently.
import { reasonOf } from "../format/zip_error.ts";

/** The system's name for a failure, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && /^E[A-Z]+$/.test(code) ? code : undefined;
}

/** The system's message, without the code at its start or the call and the unquoted path at its end. */
export function systemReason(error: unknown): string {
  return reasonOf(error).replace(/^E[A-Z]+: /, "").replace(/( \(os error \d+\)|[,:] \w+( '|$)).*/s, "");
}
