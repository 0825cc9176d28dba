// The ARCHIVE operand of the commands that change it.
import type { EditChanges, EditOptions } from "../editing/changes.ts";
import { edit } from "../editing/edit.ts";
import { quote } from "../format/zip_error.ts";
import { openSink } from "../fs/file_sink.ts";
import { fileSource } from "../fs/file_source.ts";
import type { Lock } from "../fs/lock.ts";
import type { Source } from "../sources/source.ts";
import { type Invocation, isUrl, UsageError } from "./arguments.ts";
import { openWithParts } from "./open_archive.ts";
import { streamOutput } from "./output.ts";
import type { Session } from "./session.ts";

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
  const source = await session.stop.race(openWithParts({ path: archive, open: fileSource }));
  if (source.partOffsets) throw new Error(`Cannot change ${quote(archive)}: it is part of a split set`);
  return source;
}

/** `addedSize` is that of the content which is put. */
export function saveEdit(
  source: Source,
  changes: EditChanges,
  { archive, limits, flags: { encoding, concatenated } }: Invocation,
  session: Session,
  lock: Lock,
  { addedSize = 0, ...options }: EditOptions & { addedSize?: number } = {},
): Promise<void> {
  session.showProgress(source.size + addedSize);
  return edit(source, changes, { ...session.listeners, ...options, encoding, concatenated, limits })
    .pipeTo(openSink(archive, { lock, mustBeNew: false }));
}
