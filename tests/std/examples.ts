// The manual's recipes for `@std`, taken from the page itself so that it cannot drift from its tests.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { recipe } from "../support/recipes.ts";

export const EXAMPLES = ["std_walk.ts", "std_lines.ts", "std_tar_to_zip.ts", "std_zip_to_tar.ts"];

/** Saves an example as a module in `folder`, and returns its path. */
export function saveExample(name: string, folder: string): string {
  const path = join(folder, name);
  Deno.writeTextFileSync(path, recipe(name));
  return path;
}

/** Runs an example in `folder`. It runs in this process, so that the sanitizers see what it leaves open. */
export async function runExample(name: string, folder: string): Promise<void> {
  const before = Deno.cwd();
  // A module is evaluated only once, so each run gets a new path.
  const moduleFolder = Deno.makeTempDirSync();
  try {
    Deno.chdir(folder);
    await import(pathToFileURL(saveExample(name, moduleFolder)).href);
  } finally {
    Deno.chdir(before);
    Deno.removeSync(moduleFolder, { recursive: true });
  }
}
