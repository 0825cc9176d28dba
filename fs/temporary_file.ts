import * as fs from "node:fs";
import { type FileHandle, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { noop } from "../streams/stop.ts";
import { pathIn, quietly, whenFree } from "./system.ts";

/** Fails if the name is taken, so nothing is ever written through a link. */
const CREATE_NEW = "wx";

/** Begins every temporary name of this process. It is random, so that no archive can know it. */
let namePrefix: string | undefined;
let namesGiven = 0;

/**
 * The one way to write a file safely: open it under a temporary name, write it, close it, and then commit or
 * discard it. The target is untouched until the commit, which replaces it in one step.
 *
 * `extract` makes many small files, and uses those that block. `fileSink` makes one that may be large, and
 * uses the others.
 */
export class TemporaryFile {
  /** Beside the target, so on its file system. The name is short, since the target's may be as long as allowed. */
  readonly path: string;
  #target: string;

  /** Only chooses the name. */
  constructor(target: string) {
    namePrefix ??= `.zipgo-${crypto.randomUUID().slice(-12)}-`;
    this.path = pathIn(dirname(target), `${namePrefix}${namesGiven.toString(36)}.tmp`);
    this.#target = target;
    namesGiven++;
  }

  open(mode: number): Promise<FileHandle> {
    return open(this.path, CREATE_NEW, mode);
  }

  openSync(mode: number): number {
    return fs.openSync(this.path, CREATE_NEW, mode);
  }

  commit(signal: AbortSignal | undefined): Promise<void> {
    return whenFree(() => rename(this.path, this.#target), signal);
  }

  /** It waits only if the file is in use. */
  commitQuickly(signal: AbortSignal | undefined): Promise<void> {
    return whenFree(() => fs.renameSync(this.path, this.#target), signal);
  }

  /** Never fails, since the failure that led here is the one to report. */
  discard(): Promise<void> {
    return rm(this.path, { force: true }).catch(noop);
  }

  discardSync(): void {
    removeQuietly(this.path);
  }
}

/** Whether a file name is that of a `TemporaryFile` or a lock, of this process or of one that was killed. */
export function isTemporary(name: string): boolean {
  return /^\.zipgo-([\da-f]{12}-[\da-z]+\.tmp|[\da-f]{8}\.lock)$/.test(name);
}

/** It may never have been made, and the failure that led here is the one to report. */
export function removeQuietly(path: string): void {
  quietly(() => fs.unlinkSync(path));
}

export function removeTree(path: string): void {
  quietly(() => fs.rmSync(path, { recursive: true, force: true }));
}
