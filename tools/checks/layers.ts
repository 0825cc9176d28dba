// Imports point down the layers, and never between reading/ and writing/.
import { execFileSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { binaries } from "../../tests/support/runtimes.ts";
import { sourceFiles } from "../source_files.ts";

/** From the top. Above them all are the entry points, and any folder that holds an entry point's parts. */
const LAYERS = ["sources", "reading", "writing", "codecs", "crypto", "streams", "format"];
const layerOf = (file: string) => LAYERS.indexOf(file.split("/")[0]);

interface Import {
  from: string;
  to: string;
  typeOnly: boolean;
}

function importsOf(root: string, files: string[]): Import[] {
  const everything = files.map((file) => `import "${pathToFileURL(join(root, file))}";`).join("");
  const args = ["info", "--json", `data:text/javascript,${encodeURIComponent(everything)}`];
  const { modules } = JSON.parse(
    execFileSync(binaries.deno, args, { cwd: root, encoding: "utf8", maxBuffer: 2 ** 28 }),
  );
  const pathOf = (url?: string) => url?.startsWith("file:") ? relative(root, fileURLToPath(url)) : "";
  return modules.flatMap(({ specifier, dependencies = [] }) =>
    dependencies.map(({ code, type }) => ({
      from: pathOf(specifier),
      to: pathOf((code ?? type)?.specifier),
      typeOnly: !code,
    }))
  ).filter(({ from, to }: Import) => files.includes(from) && to && !to.includes("node_modules/"));
}

function faultOf({ from, to, typeOnly }: Import, files: string[]): string | undefined {
  if (!files.includes(to)) return "which is not part of the library";
  const folders = [from, to].map((file) => file.split("/")[0]);
  if (folders.includes("reading") && folders.includes("writing")) {
    return "but reading/ and writing/ stay apart";
  }
  if (typeOnly && to === "sources/source.ts" && ["reading", "writing"].includes(folders[0])) return;
  if (layerOf(to) < layerOf(from)) return "which is in a higher layer";
}

export function layers(root = "."): string[] {
  const files = sourceFiles(root);
  return importsOf(realpathSync(root), files).flatMap((edge) => {
    const fault = faultOf(edge, files);
    return fault ? [`${edge.from} imports ${edge.to}, ${fault}`] : [];
  });
}
