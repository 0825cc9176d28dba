// `deno task wasm`: compiles codecs/wasm/assembly/ into the end of codecs/wasm/kernels.ts.
import { Buffer } from "node:buffer";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import asc from "assemblyscript/asc";

const ENTRY = "codecs/wasm/assembly/mod.ts";
export const MODULE_FILE = "codecs/wasm/kernels.ts";
const MARK = "// `deno task wasm` writes all below this line, from assembly/.";

const FLAGS = [
  ["--optimizeLevel", "3"],
  ["--shrinkLevel", "0"],
  ["--converge"],
  ["--noAssert"],
  ["--uncheckedBehavior", "always"],
  ["--runtime", "stub"],
  ["--use", "abort="],
  ["--memoryBase", "16"],
  ["--enable", "simd"],
].flat();

/** Makes a decorator of each `@inline` that ends a function's comment. */
const withDecorators = (source: string) => source.replaceAll(/@inline(\s*\*\/)/g, "$1 @inline");

async function compile(root: string): Promise<Uint8Array> {
  let binary;
  const { error, stderr } = await asc.main([ENTRY, "--outFile", "kernels.wasm", ...FLAGS], {
    readFile(name: string) {
      // The compiler adds ".ts" to every specifier, and also looks for a config file.
      if (!name.endsWith(".ts")) return null;
      return withDecorators(readFileSync(join(root, name), "utf8")).replaceAll('.ts";', '";');
    },
    writeFile(_name: string, contents: Uint8Array) {
      binary = contents;
    },
    listFiles: () => [],
  });
  if (error) throw new Error(`Cannot compile ${ENTRY}: ${stderr.toString() || error}`);
  return binary!;
}

/** What MODULE_FILE must hold. */
export async function moduleText(root = "."): Promise<string> {
  const [handwritten] = readFileSync(join(root, MODULE_FILE), "utf8").split(MARK);
  return `${handwritten}${MARK}

/** The compiled kernels. Base64 is the one form that every runtime and bundler can load. */
const MODULE_BASE64: string =
  "${Buffer.from(await compile(root)).toString("base64")}";
`;
}

if (import.meta.main) writeFileSync(MODULE_FILE, await moduleText());
