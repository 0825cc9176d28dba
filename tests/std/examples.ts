// The examples of docs/deno-std.md, taken from the page itself so that it cannot drift from its tests.
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const page = Deno.readTextFileSync(new URL("../../docs/deno-std.md", import.meta.url));

/** Each TypeScript block, with the heading that it is under. */
export const examples = page.split(/^#+ /m).flatMap((section) => {
  const [heading] = section.split("\n");
  return [...section.matchAll(/^```ts.*\n([^]*?)^```$/gm)].map(([, code]) => ({ heading, code }));
});

/** Saves an example as a module in `folder`, and returns its path. */
export function saveExample(heading: string, folder: string): string {
  const example = examples.find((example) => example.heading === heading);
  if (!example) throw new Error(`Cannot find an example under "${heading}"`);
  const path = join(folder, `${heading.replaceAll(" ", "_")}.ts`);
  Deno.writeTextFileSync(path, example.code);
  return path;
}

/** Runs an example in `folder`. It runs in this process, so that the sanitizers see what it leaves open. */
export async function runExample(heading: string, folder: string): Promise<void> {
  const before = Deno.cwd();
  // A module is evaluated only once, so each run gets a new path.
  const moduleFolder = Deno.makeTempDirSync();
  try {
    Deno.chdir(folder);
    await import(pathToFileURL(saveExample(heading, moduleFolder)).href);
  } finally {
    Deno.chdir(before);
    Deno.removeSync(moduleFolder, { recursive: true });
  }
}
