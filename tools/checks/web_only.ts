// Finds what is not a web standard in everything that a module reaches: lazy imports and npm packages too.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { bundle } from "../../tests/support/runtimes_bundle.ts";
import { inTemp } from "../../tests/support/tools.ts";

const BANNED = [
  "Deno",
  "Bun",
  "process",
  "Buffer",
  "global",
  "setImmediate",
  "WebAssembly",
  "eval",
  "Function",
];
/** The one module that may compile WebAssembly. Each of its kernels has a twin in TypeScript. */
const ALLOWED = "codecs/wasm/kernels.ts: uses WebAssembly";
const MARK = "NOT_WEB_";

/** esbuild's `define` replaces globals only, so a local or a property of the same name is left alone. */
const marks = Object.fromEntries(
  BANNED.flatMap((name) => ["", "globalThis.", "self.", "window."].map((on) => [on + name, MARK + name])),
);

/** Bundles for a browser, where a built-in module does not resolve, and looks for banned globals. */
async function problemsInBundle(entry: string): Promise<string[]> {
  let code;
  try {
    code = await bundle(entry, { define: marks, treeShaking: false, ignoreAnnotations: true });
  } catch (error) {
    if (!error.errors) throw error;
    return error.errors.map(({ location, text }) => `${location?.file ?? entry}: ${text}`);
  }
  const problems = new Set<string>();
  let file = entry;
  for (const line of code.split("\n")) {
    // esbuild puts each module's path in a comment above its code.
    file = line.match(/^\/\/ (\S+\.[cm]?[jt]s)$/)?.[1] ?? file;
    if (/^\s*(\/\/|\/?\*)/.test(line)) continue;
    for (const [, name] of line.matchAll(new RegExp(`${MARK}(\\w+)`, "g"))) {
      problems.add(`${file}: uses ${name}`);
    }
    if (/(?<![.\w])(import|__require)\(|^import /.test(line)) {
      problems.add(`${file}: imports what cannot be bundled`);
    }
  }
  problems.delete(ALLOWED);
  return [...problems];
}

/** Compiles with the web's declarations and no others, so any other global is an unknown name. */
function problemsInTypes(entry: string): Promise<string[]> {
  return inTemp((folder: string) => {
    const compilerOptions = {
      lib: ["es2023", "esnext.disposable", "dom"],
      types: [],
      target: "es2023",
      module: "preserve",
      allowImportingTsExtensions: true,
      noEmit: true,
      skipLibCheck: true,
    };
    writeFileSync(
      join(folder, "tsconfig.json"),
      JSON.stringify({ compilerOptions, files: [resolve(entry)] }),
    );
    const tsc = ["tools/node_modules/typescript/bin/tsc", "--pretty", "false", "-p", folder];
    const { status, stdout, stderr } = spawnSync(process.execPath, tsc, { encoding: "utf8" });
    if (status !== 0 && !/\(\d+,\d+\): error TS/.test(stdout)) {
      throw new Error(`Cannot run tsc: ${stdout}${stderr}`);
    }
    // Other errors are for `deno check`, whose declarations of the web differ a little from these.
    return stdout.split("\n").filter((line) =>
      /Cannot find name|changing the 'lib' compiler option/.test(line)
    );
  });
}

export async function webOnly(entry = "mod.ts"): Promise<string[]> {
  return [...await problemsInBundle(entry), ...await problemsInTypes(entry)];
}
