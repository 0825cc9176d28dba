// Small system calls are synchronous, because through the thread pool each would cost several times as much.
// A loop that makes them counts its time against a `DiskBudget`, so that timers and signals get their turn.
import { fchownSync, lstatSync, mkdirSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { reasonOf } from "../format/zip_error.ts";
import { noop } from "../streams/stop.ts";
import { WorkBudget } from "../streams/work_budget.ts";

/** Content up to this long is read or written synchronously. */
export const SMALL_FILE_SIZE = 1 << 20;

const MS_BETWEEN_TURNS = 10;
const NANOSECONDS_IN_MS = 1e6;

/** A system call can take microseconds or seconds, so this measures the work where other budgets estimate it. */
export class DiskBudget extends WorkBudget {
  #lastCountTime = performance.now();

  constructor() {
    super(noop, MS_BETWEEN_TURNS);
  }

  /** Call this after the work for each file. Returns a promise to await if the budget is used up. */
  spendElapsed(): Promise<void> | undefined {
    const time = performance.now();
    if (time - this.#lastCountTime < 1) return;
    this.#lastCountTime = time;
    // A millisecond of work is enough to make the budget look at its clock, which shows how much has really passed.
    return this.spend(NANOSECONDS_IN_MS);
  }
}

// Unix modes. The umask applies to a mode with which something is created, but not to one that is set later.

/** Read, write and execute for all, without setuid, setgid and the sticky bit. */
export const PERMISSION_BITS = 0o777;
export const DEFAULT_FILE_MODE = 0o666;
export const PRIVATE_FILE_MODE = 0o600;
export const OWNER_ACCESS = 0o700;
export const OWNER_CAN_WRITE = 0o200;

const GROUP_BITS = 0o070;
const OTHER_BITS = 0o007;
const SAME_OWNER = -1;

/**
 * Gives a new file the group of the one that it replaces, and returns `mode`. Only a member may do that. Otherwise
 * the file keeps another group, and the result allows that no more than it allows anybody.
 */
export function keepGroup(fd: number, old: Pick<Stats, "gid">, mode: number): number {
  try {
    fchownSync(fd, SAME_OWNER, old.gid);
    return mode;
  } catch {
    return mode & ~GROUP_BITS | mode & (mode & OTHER_BITS) << 3;
  }
}

// Deno asks the user, or fails, at a call that it has no permission for. What can be done without is asked here first.

type Permission = { name: "env"; variable: string } | { name: "sys"; kind: string } | { name: "run" };
type State = "granted" | "prompt" | "denied";

interface Globals {
  Deno?: { permissions: { querySync(wanted: Permission): { state: State } } };
}

/** "prompt" means that Deno was told neither to allow nor to deny it. Other runtimes allow everything. */
export function permissionState(wanted: Permission): State {
  return (globalThis as Globals).Deno?.permissions.querySync(wanted).state ?? "granted";
}

// Reads the errors of system calls, which Node, Deno and Bun word differently.

/** The system's name for a failure, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && /^E[A-Z]+$/.test(code) ? code : undefined;
}

/** Gives nothing if the call fails. */
export function quietly<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}

/** The system's message, without the code at its start or the call and the unquoted path at its end. */
export function systemReason(error: unknown): string {
  if (stayedInUse.has(error as object)) return "another program has it open, or it may not be replaced";
  return reasonOf(error).replace(/^E[A-Z]+: /, "").replace(/( \(os error \d+\)|[,:] \w+( '|$)).*/s, "");
}

// Windows refuses a rename while another program, such as a virus scanner, has either file open. So does a share.

const MAX_WAIT_MS = 5000;
const MAX_PAUSE_MS = 100;
const stayedInUse = new WeakSet<object>();

/** Runs a rename, and again for some seconds while it is refused in that way. */
export async function whenFree(
  rename: () => void | Promise<void>,
  signal: AbortSignal | undefined,
): Promise<void> {
  for (let waited = 0, pause = 5;; waited += pause) {
    try {
      return await rename();
    } catch (error) {
      const errno = errnoOf(error);
      if (errno !== "EBUSY" && !(IS_WINDOWS && (errno === "EPERM" || errno === "EACCES"))) throw error;
      if (waited >= MAX_WAIT_MS) {
        stayedInUse.add(error as object);
        throw error;
      }
    }
    pause = Math.min(pause * 2, MAX_PAUSE_MS);
    await new Promise((resolve) => setTimeout(resolve, pause));
    signal?.throwIfAborted();
  }
}

export const IS_WINDOWS = sep === "\\";
const DESCRIPTOR_PATH = /^\/(?:dev|proc\/[^/]+)\/fd\/\d+$/;
/** Linux gives up after so many links in one path. */
export const MAX_LINKS_IN_CHAIN = 40;
const SEPARATOR = IS_WINDOWS ? /[/\\]/ : "/";

/** Makes a caller's path absolute, so that a later change of the working directory does not matter. */
export function absolutePath(path: string | URL, action: string): string {
  if (path instanceof URL) return resolve(fileURLToPath(path));
  if (typeof path === "string" && path) return resolve(path);
  throw new TypeError(`Cannot ${action}: the path must be a file URL or a string that is not empty`);
}

/** `join` for an absolute folder and a path that are both normalized, which is much less work. */
export function pathIn(folder: string, path: string): string {
  const needsJoin = IS_WINDOWS || !path || folder === sep;
  return needsJoin ? join(folder, path) : `${folder}/${path}`;
}

/** Windows refuses a `mkdir` of a drive's root, even a recursive one. */
export function makeFolders(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) mkdirSync(path, { recursive: true });
}

/** Whether a path stands for an open file, as /dev/fd/1 does. */
export function isDescriptor(path: string): boolean {
  return DESCRIPTOR_PATH.test(path);
}

/** Where a link leads, even if nothing is there yet. It stops at a descriptor, which is more than its file's name. */
export function followLinks(path: string): string {
  for (let count = 0; count < MAX_LINKS_IN_CHAIN && !isDescriptor(path); count++) {
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    const target = readlinkSync(path);
    // `resolve` would take `link/..` for the folder that holds the link, which the system does not.
    const folder = isAbsolute(target) ? dirname(target) : dirname(path) + sep + dirname(target);
    path = join(realpathSync.native(folder), basename(target));
  }
  return path;
}

/** The parts of a name or of a link's target, without those that are empty or `.`. */
export function splitPath(path: string): string[] {
  return path.split(SEPARATOR).filter((part) => part && part !== ".");
}

/** An absolute path, and each folder above it. */
export function pathAndParents(path: string): string[] {
  const parent = dirname(path);
  return parent === path ? [path] : [path, ...pathAndParents(parent)];
}
