// Lets those who replace one file take turns, across processes and runtimes, which share no call for that.
//
// The lock is a folder beside the file, with one folder inside that is named for its holder. It is put in place by a
// rename, which only one can win. The holder keeps its time fresh, and anybody may move a stale lock away. That is
// safe even if the holder is only slow: it commits by way of its own folder, so without the lock it cannot.
import * as fs from "node:fs";
import { rename } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { crc32 } from "../codecs/engine.ts";
import { hex32 } from "../format/bytes.ts";
import { errnoOf, permissionState, quietly, whenFree } from "./system.ts";
import { isTemporary, removeQuietly, removeTree, TemporaryFile } from "./temporary_file.ts";
import process from "node:process";

const HEARTBEAT_MS = 500;
/** FAT keeps times in steps of two seconds. */
const STALE_AFTER_MS = 3000;
const RETRY_MS = 20;
/** Windows refuses a rename onto a folder as it refuses any other, so only several refusals in a row are final. */
const MAX_REFUSALS = 5;

interface LockOptions {
  signal?: AbortSignal;
  /** How often the caller has lost this lock. Each loss makes it more patient, so that two cannot rob each other. */
  lossCount?: number;
  /** Called once, if another has the lock. */
  onWait?(): void;
}

export class Lock {
  /** The holder's new version of the file. Whoever breaks the lock removes it. */
  readonly temporary: TemporaryFile;
  #target: string;
  #path: string;
  /** The name of the folder inside. */
  #holder: string;
  #heartbeat: ReturnType<typeof setInterval> | undefined;

  /** Takes nothing yet. `target` is an absolute path, and no link. */
  constructor(target: string, temporary: TemporaryFile = new TemporaryFile(target)) {
    const name = new TextEncoder().encode(basename(target).normalize().toLowerCase());
    this.temporary = temporary;
    this.#target = target;
    this.#path = join(dirname(target), `.zipgo-${hex32(crc32(name))}.lock`);
    this.#holder = `${process.pid}${basename(temporary.path)}`;
  }

  get isHeld(): boolean {
    return fs.existsSync(join(this.#path, this.#holder));
  }

  async take({ signal, lossCount = 0, onWait }: LockOptions): Promise<void> {
    for (let refusalCount = 0;;) {
      signal?.throwIfAborted();
      const other = fs.lstatSync(this.#path, { throwIfNoEntry: false });
      try {
        if (!other) return this.#claim();
        if (this.#isStale(other, lossCount)) {
          this.#break();
          continue;
        }
        refusalCount = 0;
        onWait?.();
        onWait = undefined;
      } catch (error) {
        const hasLostRace = ["EEXIST", "ENOTEMPTY"].includes(errnoOf(error)!);
        refusalCount = hasLostRace ? 0 : refusalCount + 1;
        if (refusalCount === MAX_REFUSALS) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS * (1 + Math.random())));
    }
  }

  /** Replaces the file by `temporary` unless `check` throws. No other holder can commit between the two. */
  async commit(check: () => void, signal: AbortSignal | undefined): Promise<void> {
    const fenced = join(this.#path, this.#holder, "new");
    await whenFree(() => rename(this.temporary.path, fenced), signal);
    await whenFree(() => {
      check();
      return rename(fenced, this.#target);
    }, signal);
  }

  /** Never fails, and leaves alone a lock that is another's by now. */
  release(): void {
    clearInterval(this.#heartbeat);
    removeTree(join(this.#path, this.#holder));
    quietly(() => fs.rmdirSync(this.#path));
  }

  #claim(): void {
    const claim = new TemporaryFile(this.#target).path;
    try {
      fs.mkdirSync(claim);
      fs.mkdirSync(join(claim, this.#holder));
      fs.renameSync(claim, this.#path);
    } catch (error) {
      removeTree(claim);
      throw error;
    }
    const touch = (): void => fs.utimesSync(this.#path, new Date(), new Date());
    this.#heartbeat = setInterval(() => quietly(touch), HEARTBEAT_MS);
  }

  #isStale({ mtimeMs }: fs.Stats, lossCount: number): boolean {
    if (Math.abs(Date.now() - mtimeMs) > STALE_AFTER_MS * 2 ** lossCount) return true;
    // A holder on another machine, or in another container, also seems to have ended.
    return !lossCount && holdersOf(this.#path).some((holder) => hasEnded(parseInt(holder)));
  }

  #break(): void {
    const broken = new TemporaryFile(this.#target).path;
    fs.renameSync(this.#path, broken);
    for (const holder of holdersOf(broken)) {
      const name = holder.replace(/^\d+/, "");
      if (isTemporary(name)) removeQuietly(join(dirname(broken), name));
    }
    removeTree(broken);
  }
}

/** Gives none for a lock that is gone, or that is private to another user. */
function holdersOf(lock: string): string[] {
  return quietly(() => fs.readdirSync(lock)) ?? [];
}

function hasEnded(pid: number): boolean {
  if (!(pid > 0) || permissionState({ name: "run" }) !== "granted") return false;
  try {
    // The signal 0 only asks whether the process is there.
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return errnoOf(error) === "ESRCH";
  }
}
