// The writer's errors, and its checks of single values. `action` completes "Cannot …", and `what` names a value.
import { entryError, type ZipError, type ZipErrorCode } from "../format/zip_error.ts";

/** The `action` of an error that belongs to no entry. */
export const WRITE_ARCHIVE = "write the archive";

/** For a mistake in the calling code. */
export function usageError(action: string, reason: string): TypeError {
  return new TypeError(`Cannot ${action}: ${reason}`);
}

/** For an entry that cannot be written. */
export function writeError(code: ZipErrorCode, name: string, reason: string): ZipError {
  return entryError(code, "write", name, reason);
}

export function checkChoice(action: string, what: string, value: unknown, choices: unknown[]): void {
  if (choices.includes(value)) return;
  throw usageError(action, `${what} is ${value}, not one of ${choices.join(", ")}`);
}

/** `undefined` passes. */
export function checkInteger(
  action: string,
  what: string,
  value: number | undefined,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): void {
  if (value === undefined) return;
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(`Cannot ${action}: ${what} is ${value}, not an integer from ${least} to ${most}`);
}
