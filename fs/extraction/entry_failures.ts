// What a failure while extracting one entry is called, and whether the next entry is worth trying.
import { entryError, ZipError, type ZipErrorCode } from "../../format/zip_error.ts";
import { errnoOf, systemReason } from "../system_errors.ts";

/** Any other failure of a system call is `sink`. */
const CODES_BY_ERRNO: Record<string, ZipErrorCode> = { ENAMETOOLONG: "unsafe-path", EEXIST: "exists" };
/** Failures of the disk as a whole, which the next entry would only repeat. */
const DISK_FAILURES = ["ENOSPC", "EDQUOT", "EROFS", "EIO", "EMFILE", "ENFILE"];

/** Turns the failure of a system call into a `ZipError` that names the entry. Anything else is returned as it is. */
export function wrapSystemError(name: string, cause: unknown): unknown {
  const errno = errnoOf(cause);
  if (!errno) return cause;
  return entryError(CODES_BY_ERRNO[errno] ?? "sink", "extract", name, systemReason(cause), { cause });
}

/** Whether a failure concerns one entry alone: not the input, the disk, or a limit on sizes. */
export function concernsOneEntry(error: unknown): error is ZipError {
  if (!(error instanceof ZipError) || error.entry === undefined) return false;
  if (error.code === "sink") return !DISK_FAILURES.includes(errnoOf(error.cause)!);
  return error.code !== "limit" && error.code !== "source-changed";
}
