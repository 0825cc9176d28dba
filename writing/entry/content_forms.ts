// Tells the forms apart that an entry's content can take.
import { usageError } from "../../format/options.ts";
import { findBody } from "../../sources/web/body.ts";
import { isAsyncSequence, isResponse, isThenable } from "../../streams/sequence.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

const FORMS = "a string, bytes, a Blob, a Response or a stream";
/** The subject of an error about what a function or a promise gave. */
export const RESOLVED_CONTENT = "its content turned out to be";
export const EMPTY_HINT = 'for an empty file, give `data: ""`';

/** Whether it is a function or a promise, and so gives the content only at the entry's turn. */
export function isDeferred(data: unknown): boolean {
  return typeof data === "function" || isThenable(data);
}

/** Whether it is a stream, or has one as its `body`. */
export function isStreamed(data: unknown): boolean {
  return isAsyncSequence(data) || isResponse(data) || isAsyncSequence(findBody(data));
}

/** The error for a value that is no content. `subject` says where it came from. */
export function notContentError({ action }: PreparedEntry, subject: string, value: unknown): TypeError {
  if (value === null || value === undefined) {
    return usageError(action, `${subject} ${value}, not ${FORMS}; ${EMPTY_HINT}`);
  }
  return usageError(
    action,
    `${subject} of type ${typeof value}, but \`data\` must be ${FORMS}${hintFor(Object(value))}`,
  );
}

function hintFor(value: { stream?: unknown; httpEtag?: unknown }): string {
  if (typeof value.stream === "function") return "; pass what its stream() gives";
  return value.httpEtag
    ? "; an R2 object has no body if it is only listed, or if its `onlyIf` has failed"
    : "";
}
