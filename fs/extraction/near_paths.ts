// Gives each path of an archive one of its own on a disk that refuses some names, or takes two names for one.
import { foldCase, nearName, numberPart } from "../../format/names.ts";
import { quote, ZipError } from "../../format/zip_error.ts";

/** Which differences between names a disk overlooks. */
export interface Blindness {
  toCase: boolean;
  toUnicodeForm: boolean;
}

interface Disk {
  isWindows: boolean;
  /** It is asked once, if two names are alike or there are many. `folder` is that of the entry in hand. */
  findBlindness(folder: string): Blindness;
  onWarning?(warning: ZipError): void;
}

interface Holder {
  path: string;
  isFolder: boolean;
  nextNumber: number;
}

/** From so many paths on, it costs less to ask the disk than to keep them all. */
const MANY = 200;

export class NearPaths {
  #disk: Disk;
  #blindness: Blindness | undefined;
  /** Set once the disk is known to keep every name as it is. */
  #takesAll = false;
  /** By the paths that were asked for. */
  #given = new Map<string, string>();
  /** By the paths that were given, as the disk compares them. */
  #holders = new Map<string, Holder>();

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  /** The same path always gets the same answer, so an entry that is there twice still meets itself. */
  choose(wanted: string, isFolder: boolean): string {
    if (this.#takesAll) return wanted;
    const known = wanted && this.#given.get(wanted);
    if (known !== undefined) return known;
    const partAt = wanted.lastIndexOf("/") + 1;
    const folder = partAt ? `${this.choose(wanted.slice(0, partAt - 1), true)}/` : "";
    const part = wanted.slice(partAt);
    if (this.#given.size >= MANY && !isFolder) this.#askDisk(folder);
    const spell = this.#disk.isWindows ? nearName : numberPart;
    let first: Holder | undefined;
    for (let number = 1;; number = first.nextNumber) {
      const spelling = spell(part, isFolder, number);
      const path = folder + spelling;
      const holder = this.#take({ path, isFolder, nextNumber: 2 }, folder);
      // Archives from Windows do spell one folder in several ways, and nothing is lost if those merge.
      if (!holder || holder.isFolder && isFolder) {
        this.#given.set(wanted, path);
        if (spelling !== part) this.#warn(wanted, path, part, isFolder);
        return path;
      }
      first ??= holder;
      first.nextNumber = Math.max(first.nextNumber, number + 1);
    }
  }

  /** Takes a path, or else gives what has it. */
  #take(taker: Holder, folder: string): Holder | undefined {
    const key = this.#keyOf(taker.path);
    const holder = this.#holders.get(key);
    if (!holder) this.#holders.set(key, taker);
    if (!holder || this.#blindness) return holder;
    this.#askDisk(folder);
    return this.#take(taker, folder);
  }

  #askDisk(folder: string): void {
    if (this.#blindness) return;
    this.#blindness = this.#disk.findBlindness(folder.slice(0, -1));
    this.#takesAll = !this.#disk.isWindows && !this.#blindness.toCase && !this.#blindness.toUnicodeForm;
    this.#holders = new Map([...this.#holders.values()].map((other) => [this.#keyOf(other.path), other]));
  }

  #keyOf(path: string): string {
    const { toCase = true, toUnicodeForm = true } = this.#blindness ?? {};
    if (!/[^ -~]/.test(path)) return toCase ? path.toLowerCase() : path;
    const formed = toUnicodeForm ? path.normalize("NFD") : path;
    return toCase ? foldCase(formed) : formed;
  }

  #warn(wanted: string, path: string, part: string, isFolder: boolean): void {
    const isRefused = this.#disk.isWindows && nearName(part, isFolder) !== part;
    const reason = isRefused
      ? "Windows refuses its name"
      : "the disk takes its name for that of an earlier entry";
    const message = `${quote(wanted)} is extracted as ${quote(path)}, since ${reason}`;
    this.#disk.onWarning?.(
      new ZipError(isRefused ? "unsafe-path" : "duplicate-name", message, { entry: wanted }),
    );
  }
}
