// deno.json describes the JSR package and package.json the npm one. They must be the same package,
// and the command must print its version.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { sourceFiles } from "../source_files.ts";

const LOCKS = ["deno.lock", "tools/package-lock.json"];
const VERSION_FILE = "cli/version.ts";

/** Runtimes get the bundled form. Bundlers, which match "module", get the modules, as does anyone who is debugging. */
function conditionsFor(file: string): Record<string, string> {
  const name = file.slice("./".length, -".ts".length);
  const modules = `./dist/${name}.js`;
  return {
    "zipgo-source": file,
    "types": `./dist/${name}.d.ts`,
    "module": modules,
    "development": modules,
    "node": `./dist/bundled/${name}.js`,
    "default": modules,
  };
}

export function manifests(root = "."): string[] {
  const text = (file: string) => readFileSync(join(root, file), "utf8");
  const deno = JSON.parse(text("deno.json"));
  const npm = JSON.parse(text("package.json"));
  const source = sourceFiles(root).map(text).join("\n");
  // A line that begins with `*` is an example in JSDoc, whose imports are no dependencies.
  const isImported = (name: string) =>
    new RegExp(`^(?!\\s*\\*).*(from |import\\()"${name}["/]`, "m").test(source);
  const expected = {
    name: deno.name,
    version: deno.version,
    license: deno.license,
    exports: Object.fromEntries(
      Object.entries<string>(deno.exports).map(([subpath, file]) => [
        subpath,
        conditionsFor(file),
      ]),
    ),
    // For TypeScript under `module: commonjs`, which does not read `exports`.
    typesVersions: {
      "*": Object.fromEntries(
        Object.entries<string>(deno.exports).filter(([subpath]) => subpath !== ".")
          .map(([subpath, file]) => [subpath.slice("./".length), [conditionsFor(file).types]]),
      ),
    },
    dependencies: Object.fromEntries(
      Object.entries<string>(deno.imports)
        .filter(([name]) => isImported(name))
        .map(([name, specifier]) => [name, specifier.replace(`npm:${name}@`, "")]),
    ),
  };
  const versionLine = `export const VERSION = "${deno.version}";`;
  const hasVersion = text(VERSION_FILE).split("\n").includes(versionLine);
  return [
    ...hasVersion ? [] : [`${VERSION_FILE}: to match deno.json, it must say ${versionLine}`],
    ...Object.entries(expected).filter(([key, value]) => !isDeepStrictEqual(npm[key], value))
      .map(([key, value]) => `package.json: to match deno.json, "${key}" must be ${JSON.stringify(value)}`),
    ...LOCKS.filter((file) => /"(resolved|tarball)": "http/.test(text(file)))
      .map((file) => `${file}: names a registry's host`),
  ];
}
