// `deno task demo [folder]`: streams a folder into a ZIP on disk, opens it again, and checks every entry
// against the file that it came from.
import { createHash } from "node:crypto";
import { createReadStream, mkdtempSync, readlinkSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { HEADING, rowOf } from "../cli/terminal/listing.ts";
import { printable, sizeText } from "../cli/terminal/text.ts";
import { fileSink, fileSource, walk, type WalkEntry } from "../fs.ts";
import { open, write, type ZipEntry } from "../mod.ts";

const LISTED = 20;
const LEFT_OUT = [".git", "node_modules", ".cache", "dist"];

async function digest(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

/** What differs between an entry and what is on disk, if anything does. */
async function difference(entry: ZipEntry | undefined, file: WalkEntry): Promise<string | undefined> {
  if (!entry) return "presence";
  if (file.mode !== undefined && entry.mode !== file.mode) return "mode";
  if (Math.abs(entry.lastModified - file.lastModified) >= 1000) return "time";
  if (entry.directory !== file.directory || entry.symlink !== (file.linkTarget !== undefined)) return "kind";
  if (entry.symlink) return await entry.text() === readlinkSync(file.path) ? undefined : "target";
  if (!entry.directory && await digest(entry.stream()) !== await digest(createReadStream(file.path))) {
    return "content";
  }
}

function speed(bytes: number, start: number): string {
  const seconds = (performance.now() - start) / 1000;
  return `in ${seconds.toFixed(2)} s, ${sizeText(bytes / seconds)}/s`;
}

async function demo(given: string | undefined, scratch: string): Promise<void> {
  // `deno task` moves to the checkout, and says in INIT_CWD where it was called.
  const folder = given
    ? resolve(process.env.INIT_CWD ?? "", given)
    : fileURLToPath(new URL("..", import.meta.url));
  const zip = join(scratch, "demo.zip");
  const files: WalkEntry[] = [];
  const wanted = ({ path }: WalkEntry) =>
    basename(path) !== basename(scratch) && (!!given || !LEFT_OUT.includes(basename(path)));
  async function* entries() {
    for await (const file of walk(folder, { filter: wanted })) yield (files.push(file), file);
  }
  console.log(`Zipping ${printable(folder)}${given ? "" : `, without ${LEFT_OUT.join(", ")}`}\n`);

  let start = performance.now();
  await write(entries()).pipeTo(fileSink(zip));
  const size = files.reduce((sum, file) => sum + (file.size ?? 0), 0);
  const writing = speed(size, start);

  start = performance.now();
  await using archive = await open(fileSource(zip));
  for (const entry of archive) {
    if (entry.size < 1 << 20) await entry.bytes();
    else await entry.stream().pipeTo(new WritableStream());
  }
  const reading = speed(size, start);

  const { length } = archive.entries;
  console.log(HEADING + archive.entries.slice(0, LISTED).map(rowOf).join("").trimEnd());
  if (length > LISTED) console.log(`... and ${length - LISTED} more`);
  const packed = statSync(zip).size;
  const ratio = size ? `, ${(packed / size * 100).toFixed(1)}% of the original` : "";
  console.log(`\nWrote    ${length} entries, ${sizeText(size)}, ${writing}`);
  console.log(`Archive  ${sizeText(packed)}${ratio}`);
  console.log(`Read     every entry, with its CRC-32, ${reading}`);

  if (length !== files.length) throw new Error(`The archive has ${length} entries, not ${files.length}`);
  for (const file of files) {
    const what = await difference(archive.get(file.name), file);
    if (what) throw new Error(`"${file.name}" differs from the disk in its ${what}`);
  }
  console.log(`Checked  all ${length} entries match the disk: content, mode and time`);
}

const scratch = mkdtempSync(join(tmpdir(), "zipgo-demo-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
try {
  await demo(process.argv[2], scratch);
} catch (error) {
  console.error(printable((error as Error).message));
  process.exitCode = 1;
}
