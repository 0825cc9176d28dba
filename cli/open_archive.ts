// Opens the ARCHIVE operand.
import process from "node:process";
import { quote } from "../format/zip_error.ts";
import { openFileSource } from "../fs/file_source.ts";
import { open } from "../reading/open.ts";
import { read } from "../reading/read.ts";
import type { ReadOptions, StreamedEntry, ZipArchive } from "../reading/types.ts";
import { httpSource } from "../sources/http/http_source.ts";
import { onAbort, untilAborted } from "../streams/abort.ts";
import { type Invocation, isUrl, UsageError } from "./arguments.ts";
import { readOrAsk } from "./process/environment.ts";
import type { Session } from "./session.ts";
import { type ArchiveLocation, openWithParts } from "./split_set.ts";
import { askWithoutEcho } from "./terminal/password.ts";

export interface OpenedArchive {
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>;
  /** Absent if the archive is read forward. */
  archive?: ZipArchive;
}

export async function openArchive(
  { archive: operand, flags, limits }: Invocation,
  session: Session,
): Promise<OpenedArchive> {
  const { signal } = session;
  let prompt: Promise<string[] | undefined> | undefined;
  const getPassword = async (): Promise<string | undefined> => {
    // The environment is read only when a password is needed, so that Deno asks for no permission otherwise.
    const password = readOrAsk("ZIPGO_PASSWORD");
    if (password) return password;
    prompt ??= askWithoutEcho(["Password: "], session);
    return (await prompt)?.[0];
  };
  const options: ReadOptions = {
    encoding: flags.encoding,
    salvage: flags.salvage,
    concatenated: flags.concatenated,
    limits,
    password: getPassword,
    signal,
    onWarning: session.warn,
    onProgress: ({ loaded }) => session.progress.update(loaded),
  };
  if (operand === "-") {
    if (process.stdin.isTTY) throw new UsageError("Cannot read an archive from a terminal");
    // Otherwise a pipe that stays open would keep the process alive after a failure.
    onAbort(signal, () => process.stdin.destroy());
    return { entries: read(process.stdin, options) };
  }
  const source = await untilAborted(openWithParts(locate(operand, signal)), signal);
  if (source.sequential) return { entries: read(source, options) };
  const archive = await open(source, options);
  return { entries: archive.entries, archive };
}

function locate(operand: string, signal: AbortSignal): ArchiveLocation {
  // The file stays open, so another command may replace it meanwhile.
  if (!isUrl(operand)) return { path: operand, open: (path) => openFileSource(path, signal) };
  if (!URL.canParse(operand)) throw new UsageError(`${quote(operand.split(/[?#]/)[0])} is not a valid URL`);
  const urlWithPath = (pathname: string) => Object.assign(new URL(operand), { pathname });
  return { path: new URL(operand).pathname, open: (path) => httpSource(urlWithPath(path), { signal }) };
}
