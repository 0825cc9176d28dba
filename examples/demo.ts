// `deno task demo [folder]`: streams a folder into a ZIP on disk, opens it again, and checks every entry
// against the file that it came from.
import { createHash } from "node:crypto";
import { createReadStream, mkdtempSync, readlinkSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { formatEntryRow, TABLE_HEADING } from "../cli/commands/list_command.ts";
import { escapeUnprintable, formatSize } from "../cli/terminal.ts";
import { fileSink, fileSource, walk, type WalkEntry } from "../fs.ts";
import { open, write, type ZipEntry } from "../mod.ts";
import process from "node:process";

const MAX_LISTED = 20;
const SMALL_ENTRY_SIZE = 1 << 20;
const LEFT_OUT = [".git", "node_modules", ".cache", "dist"];

async function sha256(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

/** What differs between an entry and what is on disk, if anything does. */
async function findDifference(entry: ZipEntry | undefined, file: WalkEntry): Promise<string | undefined> {
  if (!entry) return "presence";
  if (file.mode !== undefined && entry.mode !== file.mode) return "mode";
  if (Math.abs(entry.lastModified - file.lastModified) >= 1000) return "time";
  if (entry.directory !== file.directory || entry.symlink !== (file.linkTarget !== undefined)) return "kind";
  if (entry.symlink) return await entry.text() === readlinkSync(file.path) ? undefined : "target";
  if (!entry.directory && await sha256(entry.stream()) !== await sha256(createReadStream(file.path))) {
    return "content";
  }
}

function formatSpeed(bytes: number, start: number): string {
  const seconds = (performance.now() - start) / 1000;
  return `in ${seconds.toFixed(2)} s, ${formatSize(bytes / seconds)}/s`;
}

async function demo(given: string | undefined, scratch: string): Promise<void> {
  // `deno task` moves to the checkout, and says in INIT_CWD where it was called.
  const folder = given
    ? resolve(process.env.INIT_CWD ?? "", given)
    : fileURLToPath(new URL("..", import.meta.url));
  const zip = join(scratch, "demo.zip");
  const files: WalkEntry[] = [];
  const isWanted = ({ path }: WalkEntry) =>
    basename(path) !== basename(scratch) && (!!given || !LEFT_OUT.includes(basename(path)));
  async function* entries() {
    for await (const file of walk(folder, { filter: isWanted })) {
      files.push(file);
      yield file;
    }
  }
  console.log(`Zipping ${escapeUnprintable(folder)}${given ? "" : `, without ${LEFT_OUT.join(", ")}`}\n`);

  let start = performance.now();
  await write(entries()).pipeTo(fileSink(zip));
  const size = files.reduce((sum, file) => sum + (file.size ?? 0), 0);
  const writeSpeed = formatSpeed(size, start);

  start = performance.now();
  await using archive = await open(fileSource(zip));
  for (const entry of archive) {
    if (entry.size < SMALL_ENTRY_SIZE) await entry.bytes();
    else await entry.stream().pipeTo(new WritableStream());
  }
  const readSpeed = formatSpeed(size, start);

  const { length } = archive.entries;
  console.log(TABLE_HEADING + archive.entries.slice(0, MAX_LISTED).map(formatEntryRow).join("").trimEnd());
  if (length > MAX_LISTED) console.log(`... and ${length - MAX_LISTED} more`);
  const packed = statSync(zip).size;
  const ratio = size ? `, ${(packed / size * 100).toFixed(1)}% of the original` : "";
  console.log(`\nWrote    ${length} entries, ${formatSize(size)}, ${writeSpeed}`);
  console.log(`Archive  ${formatSize(packed)}${ratio}`);
  console.log(`Read     every entry, with its CRC-32, ${readSpeed}`);

  if (length !== files.length) throw new Error(`The archive has ${length} entries, not ${files.length}`);
  for (const file of files) {
    const difference = await findDifference(archive.get(file.name), file);
    if (difference) throw new Error(`"${file.name}" differs from the disk in its ${difference}`);
  }
  console.log(`Checked  all ${length} entries match the disk: content, mode and time`);
}

const scratch = mkdtempSync(join(tmpdir(), "zipgo-demo-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
try {
  await demo(process.argv[2], scratch);
} catch (error) {
  console.error(escapeUnprintable((error as Error).message));
  process.exitCode = 1;
}
