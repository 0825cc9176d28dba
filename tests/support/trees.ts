// Makes and describes folders on disk.
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { until } from "./until.ts";

/** A key that ends in `/` is a folder, and a value `{ link }` is a symbolic link. */
export function plant(root, tree) {
  fs.mkdirSync(root, { recursive: true });
  for (const [name, content] of Object.entries(tree)) {
    const path = join(root, name);
    fs.mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (typeof content?.link === "string") fs.symlinkSync(content.link, path);
    else if (!name.endsWith("/")) fs.writeFileSync(path, content);
  }
  return root;
}

/** Every path under `root`, without following links. */
function pathsIn(root, prefix = "") {
  return fs.readdirSync(join(root, prefix), { withFileTypes: true }).flatMap((child) => {
    const name = prefix + child.name;
    return child.isDirectory() ? [name + "/", ...pathsIn(root, name + "/")] : [name];
  }).sort();
}

/** The tree at `root`, as `plant` takes it. Folders that hold something are implied. */
export function treeOf(root) {
  const names = pathsIn(root).filter((name, i, all) => !(name.endsWith("/") && all[i + 1]?.startsWith(name)));
  return Object.fromEntries(names.map((name) => {
    const path = join(root, name);
    if (name.endsWith("/")) return [name, null];
    const link = fs.lstatSync(path).isSymbolicLink();
    return [name, link ? { link: fs.readlinkSync(path) } : fs.readFileSync(path, "utf8")];
  }));
}

export const modeOf = (path) => fs.lstatSync(path).mode & 0o7777;

/** The kind and mode of everything under `root`, and the time of all but links, to the second. */
export function attributesOf(root) {
  return pathsIn(root).map((name) => {
    const stats = fs.lstatSync(join(root, name));
    return `${name} ${stats.mode.toString(8)} ${
      stats.isSymbolicLink() ? "" : Math.floor(stats.mtimeMs / 1000)
    }`;
  });
}

/** What this process has open under `root`. Only Linux tells. */
export function openUnder(root) {
  return fs.readdirSync("/proc/self/fd").flatMap((fd) => {
    try {
      return [fs.readlinkSync(`/proc/self/fd/${fd}`)].filter((path) => path.startsWith(root));
    } catch {
      return [];
    }
  });
}

export const onLinux = process.platform === "linux" && fs.existsSync("/proc/self/fd")
  ? {}
  : { skip: "needs /proc" };

/** Waits until `condition` holds, for at most 20 seconds. */
export const eventually = (condition) => until(condition, Boolean, 20_000);

export const IS_WINDOWS = process.platform === "win32";
export const onWindows = IS_WINDOWS ? {} : { skip: "is about Windows" };
export const onUnix = IS_WINDOWS ? { skip: "needs modes and links" } : {};

/** The entries of a walk. */
export async function listed(walked) {
  const entries = [];
  for await (const entry of walked) entries.push(entry);
  return entries;
}
