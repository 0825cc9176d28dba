// The writer's errors.
import { entryError, type ZipError, type ZipErrorCode } from "../format/zip_error.ts";

/** The `action` of an error that belongs to no entry. */
export const WRITE_ARCHIVE = "write the archive";

/** For an entry that cannot be written. */
export function writeError(code: ZipErrorCode, name: string, reason: string): ZipError {
  return entryError(code, "write", name, reason);
}
