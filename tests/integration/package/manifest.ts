// What deno.json says of the package, so that the tests pick up a new subpath by themselves.
import { readFileSync } from "node:fs";
import { posix } from "node:path";

export const { name, version, exports, imports } = JSON.parse(readFileSync("deno.json", "utf8"));

/** The names of the packages that the library itself imports. */
export const dependencies = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).dependencies);

/** As a user imports them. */
export const subpaths = Object.keys(exports).map((subpath) => posix.join(name, subpath));

/** Those that need no disk. */
export const webSubpaths = subpaths.filter((subpath) => !/\/(fs|cli)$/.test(subpath));

export const IMPORT_ALL = subpaths.map((subpath, i) => `import * as subpath${i} from "${subpath}";`).join(
  "\n",
);

/** The names of the values that the source exports, by subpath. */
export const exported = Object.fromEntries(
  await Promise.all(
    Object.values(exports).map(async (
      file,
      i,
    ) => [subpaths[i], Object.keys(await import(`../../../${file}`)).sort()]),
  ),
);
