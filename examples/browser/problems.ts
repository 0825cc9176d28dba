// Says what has gone wrong, and what a person can do. The library's own advice is for programmers.
import { ZipError, type ZipErrorCode } from "@zipgo/zip";
import { firstOf, visible } from "./text.ts";

export interface Problem {
  title: string;
  detail: string;
}

const HEADLINES: Partial<Record<ZipErrorCode, string>> = {
  "truncated": "Part of the archive is missing",
  "corrupt": "The archive is damaged",
  "checksum": "This entry is damaged",
  "size-mismatch": "This entry is damaged",
  "unsupported": "This kind of ZIP is not supported",
  "limit": "This entry is too large to read here",
  "source": "The archive could not be read",
};

export function codeOf(error: unknown): ZipErrorCode | undefined {
  return error instanceof ZipError ? error.code : undefined;
}

/** A message of the library, without the last clause where that names an option or a function. */
export function messageForUsers(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return visible(message.replace(/; [^;"`]*(`|\w\(\))[^;"]*$/, ""));
}

/** A picked file that cannot be read has changed since, or has gone. Each browser has its own words for that. */
export function explain(error: unknown, isRemote: boolean): Problem {
  if (codeOf(error) === "source-changed" || codeOf(error) === "source" && !isRemote) {
    const detail = "The archive has been changed, moved or deleted. Close it, and open it again.";
    return { title: "The archive has changed since it was opened", detail };
  }
  return { title: HEADLINES[codeOf(error)!] ?? "Something went wrong", detail: messageForUsers(error) };
}

export function explainPacking(error: unknown): string {
  const hasChanged = codeOf(error) === "source" || codeOf(error) === "size-mismatch";
  const name = hasChanged && (error as ZipError).entry;
  if (!name) return messageForUsers(error);
  return `${visible(name)} has been changed, moved or deleted. Remove it, and add it again.`;
}

export function explainOpening(error: unknown, isRemote: boolean): string {
  const code = codeOf(error);
  if (isRemote && code === "limit") {
    return "It is too large to read from this server. Download it, and then open the file here.";
  }
  if (!isRemote && code === "source") return "It has been changed, moved or deleted. Choose it again.";
  const reason = messageForUsers(error).replace(/^Cannot read the archive: (.*)/, "$1.");
  const detail = reason.charAt(0).toUpperCase() + reason.slice(1);
  if (lacksParts(error)) {
    const advice = isRemote ? "Download all of its parts, and drop them" : "Choose or drop all of its parts";
    return `${detail} ${advice} here together.`;
  }
  // A browser does not tell a page whether it was the network or CORS that failed.
  const gotNoResponse = isRemote && code === "source" && !(error as ZipError).status;
  return gotNoResponse ? `${detail} The server may be down, or not allow other sites (CORS).` : detail;
}

function lacksParts(error: unknown): boolean {
  return codeOf(error) === "truncated" && (error as ZipError).message.includes("split set");
}

export function isRecoverable(error: unknown): boolean {
  return (codeOf(error) === "truncated" || codeOf(error) === "corrupt") && !lacksParts(error);
}

const MAX_LOST_NAMES = 10;

/** `lost` has the names of the damaged entries that were found. Those that are gone altogether have none. */
export function explainLosses(lost: string[]): string {
  if (!lost.length) return "Files may be missing, since the archive's own list of them is damaged.";
  const names = firstOf(lost.map((name) => visible(name, 80)), MAX_LOST_NAMES);
  return `Lost: ${names}. Others may be missing too, since the archive's own list is damaged.`;
}
