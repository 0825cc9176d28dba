// The base64 module is committed, so that users need no build step. It must be what its source compiles to.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MODULE_FILE, moduleText } from "../build_wasm.ts";

export async function staleKernels(root = "."): Promise<string[]> {
  const isCurrent = readFileSync(join(root, MODULE_FILE), "utf8") === await moduleText(root);
  return isCurrent ? [] : [`${MODULE_FILE} is stale: run \`deno task wasm\``];
}
