// Holds the library to its layout: imports point down the layers and form no cycle, and the core does no I/O.
// For the layers, type imports and `import()` count like any other import.
import { execFileSync } from "node:child_process";
import { readFileSync, realpathSync } from "node:fs";
import { join, posix, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { binaries } from "../../tests/support/runtimes.ts";
import { sourceFiles } from "../source_files.ts";

/** Folders by layer, from the top. A folder includes its subfolders. */
type Layers = string[][];

/** The root files are above all of these. */
const LIBRARY_LAYERS: Layers = [
  ["cli/"],
  ["fs/", "browser/", "parallel/", "sync/"],
  ["serving/", "editing/"],
  ["reading/", "writing/"],
  ["sources/", "sinks/"],
  ["codecs/"],
  ["crypto/", "streams/"],
  ["format/"],
];

/** The rest of reading/ may import these, and they may import it. */
const READING_LAYERS: Layers = [["reading/random/", "reading/forward/"]];

/** Folders of one layer may import each other, except for these pairs. */
const KEPT_APART = [["reading/", "writing/"], ["reading/random/", "reading/forward/"]];

/** What decides. It never waits, and runs only its own code and that of codecs/. A folder includes its files. */
const CORE = [
  "format/",
  ...["state", "base_entry"].map((name) => `reading/${name}.ts`),
  ...["directory", "entry_list", "entry_span"].map((name) => `reading/random/${name}.ts`),
  ...["settings", "prepare", "entry", "layout"].map((name) => `writing/${name}.ts`),
  ...["changes", "old_archive", "plan_edit", "editor"].map((name) => `editing/${name}.ts`),
  // It is no rule, but must not wait either.
  "sync/",
];

/** Every path in it is from the project's root. */
interface Library {
  packageName: string;
  files: string[];
  /** The file of each subpath, such as "reader.ts" and "sources/mod.ts". */
  entryPoints: string[];
}

interface Import {
  from: string;
  /** As it is written in the source. */
  specifier: string;
  /** The imported file, unless it is a built-in module or part of a dependency. */
  to?: string;
  isTypeOnly: boolean;
}

const isRootFile = (file: string) => !file.includes("/");

function readLibrary(root: string): Library {
  const { name, exports } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"));
  const entryPoints = Object.values<string>(exports).map((file) => posix.normalize(file));
  return { packageName: name, files: sourceFiles(root), entryPoints };
}

function listImports(root: string, files: string[]): Import[] {
  const importAll = files.map((file) => `import "${pathToFileURL(join(root, file))}";`).join("");
  const args = ["info", "--json", `data:text/javascript,${encodeURIComponent(importAll)}`];
  const { modules } = JSON.parse(
    execFileSync(binaries.deno, args, { cwd: root, encoding: "utf8", maxBuffer: 2 ** 28 }),
  );
  const projectPath = (url?: string) => {
    if (!url?.startsWith("file:")) return undefined;
    const path = relative(root, fileURLToPath(url));
    return path.includes("node_modules/") ? undefined : path;
  };
  return modules.flatMap(({ specifier: url, dependencies = [] }) => {
    const from = projectPath(url);
    if (!from || !files.includes(from)) return [];
    return dependencies.map(({ specifier, code, type }) => ({
      from,
      specifier,
      to: projectPath((code ?? type)?.specifier),
      isTypeOnly: !code,
    }));
  });
}

/** The folder of the table that holds the file, if there is one, and its depth from the top. */
function findLayer(table: Layers, file: string): { folder: string; depth: number } | undefined {
  for (const [depth, folders] of table.entries()) {
    const folder = folders.find((folder) => file.startsWith(folder));
    if (folder) return { folder, depth };
  }
}

function layerFault(table: Layers, from: string, to: string): string | undefined {
  const importer = findLayer(table, from);
  const imported = findLayer(table, to);
  if (!importer || !imported || importer.folder === imported.folder) return undefined;
  if (imported.depth < importer.depth) return "which is in a higher layer";
  const stayApart = KEPT_APART.some((pair) =>
    pair.includes(importer.folder) && pair.includes(imported.folder)
  );
  if (stayApart) return `but ${importer.folder} and ${imported.folder} stay apart`;
}

function importFault({ from, specifier, to }: Import, library: Library): string | undefined {
  const isOwnName = `${specifier}/`.startsWith(`${library.packageName}/`);
  if (isOwnName && !isRootFile(from)) return "by the package's own name";
  if (!to) return undefined;
  if (!library.files.includes(to)) return "which is not part of the library";
  if (isRootFile(from)) return undefined;
  if (isRootFile(to) || library.entryPoints.includes(to)) {
    return "which is an entry point, in a higher layer than every folder";
  }
  return layerFault(LIBRARY_LAYERS, from, to) ?? layerFault(READING_LAYERS, from, to);
}

function forbiddenImports(imports: Import[], library: Library): string[] {
  return imports.flatMap((edge) => {
    const fault = importFault(edge, library);
    return fault ? [`${edge.from} imports ${edge.to ?? edge.specifier}, ${fault}`] : [];
  });
}

/** The shortest chain of imports that leads from the file back to it, found breadth first. */
function shortestCycle(start: string, importsByFile: Map<string, Import[]>): string[] | undefined {
  // A Map's iterator also visits what is added on the way, so this is the queue too.
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    for (const { to } of importsByFile.get(file) ?? []) {
      if (to === start) return [...chain, start];
      if (to && !chains.has(to)) chains.set(to, [...chain, to]);
    }
  }
}

function importCycles(imports: Import[], files: string[]): string[] {
  const importsByFile = Map.groupBy(imports, ({ from }) => from);
  const problems = [];
  for (const file of files) {
    const cycle = shortestCycle(file, importsByFile);
    if (cycle) problems.push(`Import cycle: ${cycle.join(" -> ")}`);
    // Otherwise each of the cycle's other files would report it again.
    importsByFile.delete(file);
  }
  return problems;
}

function waitsInCore(root: string, imports: Import[], files: string[]): string[] {
  const isCore = (file: string) => CORE.some((path) => file.startsWith(path));
  const waiting = files.filter(isCore).filter((file) => {
    const code = readFileSync(join(root, file), "utf8").replace(/\/\*[^]*?\*\/|\/\/ .*/g, "");
    return /\basync |\bawait\b|\bnew Promise\b/.test(code);
  });
  const leaving = imports.filter(({ from, to, isTypeOnly }) =>
    isCore(from) && !isTypeOnly && !(to && (isCore(to) || to.startsWith("codecs/")))
  );
  return [
    ...waiting.map((file) => `${file} waits, but is of the core: yield a step of format/bytes.ts`),
    ...leaving.map(({ from, to, specifier }) => `${from} is of the core, but runs ${to ?? specifier}`),
  ];
}

function foldersWithoutLayer(files: string[]): string[] {
  const strays = files.filter((file) => !isRootFile(file) && !findLayer(LIBRARY_LAYERS, file));
  const folders = new Set(strays.map((file) => file.split("/")[0]));
  return [...folders].map((folder) => `${folder}/ has no layer: give it one in tools/checks/layers.ts`);
}

export function layers(root = "."): string[] {
  const library = readLibrary(root);
  const imports = listImports(realpathSync(root), library.files);
  return [
    ...foldersWithoutLayer(library.files),
    ...forbiddenImports(imports, library),
    ...importCycles(imports, library.files),
    ...waitsInCore(root, imports, library.files),
  ];
}
