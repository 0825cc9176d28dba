// Writes the OUT operand as a split set: `a.z01`, `a.z02` and so on, and `a.zip` last.
import { lstatSync, type Stats } from "node:fs";
import { rename } from "node:fs/promises";
import { resolve } from "node:path";
import { openSink } from "../fs/file_sink.ts";
import { errnoOf, systemReason, whenFree } from "../fs/system.ts";
import { TemporaryFile } from "../fs/temporary_file.ts";
import { writeParts } from "../writing/write_parts.ts";
import { type Output, pipeCounting, refuse, sameFileAs } from "./output.ts";

/** No part gets its name until all are whole. */
export function splitOutput(
  out: string,
  maxSize: number,
  existing: Stats | undefined,
  mayReplace: boolean,
): Output {
  const stem = resolve(out).slice(0, -"ip".length);
  const pathOf = (number: number): string => stem + String(number).padStart(2, "0");
  const checkIsFree = (path: string): void => {
    if (!mayReplace && lstatSync(path, { throwIfNoEntry: false })) {
      refuse(path, "it exists; --overwrite replaces it");
    }
  };
  checkIsFree(pathOf(1));
  return {
    isAt: (path, stats) =>
      sameFileAs(existing)(path, stats) || path.startsWith(stem) && /^\d\d+$/.test(path.slice(stem.length)),
    replacesFile: !!existing?.size,
    async save(entries, options) {
      const parts: TemporaryFile[] = [];
      let size = 0;
      try {
        for await (const part of writeParts(entries, { ...options, maxSize, split: true })) {
          const leaveIn = new TemporaryFile(resolve(out));
          parts.push(leaveIn);
          size += await pipeCounting(part, openSink(out, { leaveIn }));
        }
        const paths = parts.map((_, at) => at === parts.length - 1 ? resolve(out) : pathOf(at + 1));
        paths.forEach(checkIsFree);
        for (const [at, part] of parts.entries()) {
          await whenFree(() => rename(part.path, paths[at]), undefined);
        }
        return size;
      } catch (error) {
        for (const part of parts) await part.discard();
        if (errnoOf(error)) refuse(out, systemReason(error));
        throw error;
      }
    },
  };
}
