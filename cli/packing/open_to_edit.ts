// Opens the ARCHIVE operand of add and remove.
import { quote } from "../../format/zip_error.ts";
import { fileSource } from "../../fs/file_source.ts";
import type { Source } from "../../sources/source.ts";
import { untilAborted } from "../../streams/abort.ts";
import { type Invocation, isUrl, UsageError } from "../arguments.ts";
import type { Session } from "../session.ts";
import { openWithParts } from "../split_set.ts";
import { streamOutput } from "./output.ts";

export function checkIsPath({ command, archive }: Invocation, session: Session): void {
  if (archive === "-" || isUrl(archive)) {
    throw new UsageError(`${command} changes a file, so ARCHIVE must be a path, not ${quote(archive)}`);
  }
  if (streamOutput(archive, session)) {
    throw new Error(`Cannot change ${quote(archive)}: it is a pipe or a device`);
  }
}

/** Only one whole file can be replaced by the result. */
export async function openToEdit({ archive }: Invocation, session: Session): Promise<Source> {
  const source = await untilAborted(openWithParts({ path: archive, open: fileSource }), session.signal);
  if (source.partOffsets) throw new Error(`Cannot change ${quote(archive)}: it is part of a split set`);
  return source;
}
