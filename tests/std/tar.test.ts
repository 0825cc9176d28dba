import { assertEquals, assertRejects } from "@std/assert";
import { TarStream, UntarStream } from "@std/tar";
import { open, read, write, ZipError } from "@zipgo/zip";
import { walk } from "@zipgo/zip/fs";
import { Buffer } from "node:buffer";
import { craft } from "../support/craft.ts";
import { assertBytes, chunked, collect, decode, noise, prose } from "../support/data.ts";
import { inTemp, run } from "../support/tools.ts";
import { plant, treeOf } from "../support/trees.ts";
import { runExample } from "./examples.ts";
import { assertSameTree, LONG_NAME, namesIn, plantSite, untar, unzip } from "./site.ts";

const TO_ZIP = "std_tar_to_zip.ts";
const TO_TAR = "std_zip_to_tar.ts";

/** Makes site.tar.gz of the folder `site`. */
function tarSite(folder, format = "ustar") {
  run("tar", [`--format=${format}`, "-czf", "site.tar.gz", "-C", "site", "."], { cwd: folder });
}

Deno.test("a tar becomes a ZIP that unzip reads, and then a tar that tar reads", () =>
  inTemp(async (folder) => {
    const site = plantSite(`${folder}/site`);
    tarSite(folder);
    await runExample(TO_ZIP, folder);
    assertSameTree(unzip(`${folder}/site.zip`, `${folder}/unzipped`), site);

    Deno.removeSync(`${folder}/site.tar.gz`);
    await runExample(TO_TAR, folder);
    assertSameTree(untar(`${folder}/site.tar.gz`, `${folder}/untarred`), site);
  }));

Deno.test("a ZIP becomes a tar, and then a ZIP again", () =>
  inTemp(async (folder) => {
    const site = plantSite(`${folder}/site`);
    await Deno.writeFile(`${folder}/site.zip`, write(walk(site)));
    await runExample(TO_TAR, folder);
    Deno.removeSync(`${folder}/site.zip`);
    await runExample(TO_ZIP, folder);
    assertSameTree(unzip(`${folder}/site.zip`, `${folder}/unzipped`), site);
  }));

Deno.test("the first record of git archive does not become a file", () =>
  inTemp(async (folder) => {
    const cwd = plant(`${folder}/site`, { "a.txt": "A" });
    const env = { GIT_CONFIG_GLOBAL: "/dev/null" };
    const git = (...args) => run("git", ["-c", "user.name=A", "-c", "user.email=a@b", ...args], { cwd, env });
    git("init");
    git("add", ".");
    git("commit", "-m", "A");
    git("archive", "-o", "../site.tar.gz", "HEAD");
    await runExample(TO_ZIP, folder);
    assertEquals(treeOf(unzip(`${folder}/site.zip`, `${folder}/unzipped`)), { "a.txt": "A" });
  }));

for (const [format, type] of [["gnu", "L"], ["pax", "x"]]) {
  Deno.test(`a long name in the ${format} format is refused, and not cut`, () =>
    inTemp(async (folder) => {
      plant(`${folder}/site`, { [LONG_NAME]: noise(1e6) });
      tarSite(folder, format);
      await assertRejects(() => runExample(TO_ZIP, folder), ZipError, `its tar type is "${type}"`);
      assertEquals(namesIn(folder), ["site", "site.tar.gz"]);
    }));
}

Deno.test("a file of 8 GiB in the gnu format is refused, and not written as empty", () =>
  inTemp(async (folder) => {
    plant(`${folder}/site`, { "disk.img": "" });
    // The file is sparse, and only the start of its tar is made. Its zeros look like the end of an archive.
    Deno.truncateSync(`${folder}/site/disk.img`, 2 ** 33);
    run("sh", ["-c", "tar --format=gnu -cf - -C site . | head -c 10240 | gzip >site.tar.gz"], {
      cwd: folder,
    });
    await assertRejects(() => runExample(TO_ZIP, folder), ZipError, "disk.img: its size cannot be read");
    assertEquals(namesIn(folder), ["site", "site.tar.gz"]);
  }));

Deno.test("a tar that ends inside a file leaves no ZIP", () =>
  inTemp(async (folder) => {
    plant(`${folder}/site`, { "a.bin": noise(1e6) });
    run("tar", ["-cf", "site.tar", "-C", "site", "."], { cwd: folder });
    Deno.truncateSync(`${folder}/site.tar`, 512 * 1000);
    run("gzip", ["site.tar"], { cwd: folder });
    const error = await assertRejects(() => runExample(TO_ZIP, folder), ZipError);
    assertEquals([error.code, error.entry], ["source", "a.bin"]);
    assertEquals(namesIn(folder), ["site", "site.tar.gz"]);
  }));

for (const prefetch of [0, 4]) {
  Deno.test(`a tar goes on past a file that the writer skips, with a prefetch of ${prefetch}`, () =>
    inTemp(async (cwd) => {
      const [a, b] = ["A".repeat(300_000), "B".repeat(300_000)];
      plant(cwd, { a, b, c: "C" });
      run("tar", ["--hard-dereference", "-cf", "all.tar", "a", "b", "a", "c"], { cwd });
      const tar = Deno.readFileSync(`${cwd}/all.tar`);
      async function* entries() {
        for await (const { path, readable } of chunked(tar).pipeThrough(new UntarStream())) {
          yield { name: path, data: readable };
        }
      }
      const archive = await open(write(entries(), { prefetch, duplicates: "skip" }));
      const files = await Promise.all(archive.entries.map(async (entry) => [entry.name, await entry.text()]));
      assertEquals(files, [["a", a], ["b", b], ["c", "C"]]);
    }));
}

// TarStream transfers the memory of the chunks that it is given, so they must be nobody else's.
for (const level of [0, 6]) {
  Deno.test(`TarStream takes an entry of level ${level} and leaves an archive in memory whole`, async () => {
    const data = prose(1e6);
    const bytes = await collect(write([{ name: "a", data }], { level }));
    async function* files(input) {
      for await (const entry of read(input)) {
        yield { type: "file", path: entry.name, size: data.length, readable: entry.stream() };
      }
    }
    for (const input of [bytes.slice(), Buffer.from(bytes), chunked(bytes)]) {
      const tar = await collect(ReadableStream.from(files(input)).pipeThrough(new TarStream()));
      assertBytes(tar.subarray(512, 512 + data.length), data);
      if (input instanceof Uint8Array) assertBytes(input, bytes);
    }
  });
}

Deno.test("an entry with no mode gets tar's default", () =>
  inTemp(async (folder) => {
    await Deno.writeFile(`${folder}/site.zip`, craft([{ name: "a.txt", data: "A", madeBy: 20 }]));
    await runExample(TO_TAR, folder);
    assertEquals(decode(run("tar", ["-tvzf", `${folder}/site.tar.gz`])).slice(0, 10), "-rw-r--r--");
  }));

Deno.test("a damaged entry leaves no tar", () =>
  inTemp(async (folder) => {
    const bytes = await collect(write([{ name: "a", data: noise(1e6) }, { name: "b", data: noise(1e6) }]));
    bytes[500_000] ^= 1;
    await Deno.writeFile(`${folder}/site.zip`, bytes);
    const error = await assertRejects(() => runExample(TO_TAR, folder), ZipError);
    assertEquals([error.code, error.entry], ["checksum", "a"]);
    assertEquals(namesIn(folder), ["site.zip"]);
  }));

const BEYOND_TAR = {
  "a long name": [{ name: "n".repeat(101), data: noise(1e6) }, "cannot exceed 100 bytes"],
  "a long link target": [{ name: "link", linkTarget: "t".repeat(101) }, "Linkname cannot exceed"],
  "a time before 1970": [{ name: "old", data: "", lastModified: "1960-01-01" }, "Invalid MTime"],
};

for (const [what, [entry, message]] of Object.entries(BEYOND_TAR)) {
  Deno.test(`${what} leaves no tar`, () =>
    inTemp(async (folder) => {
      await Deno.writeFile(`${folder}/site.zip`, write([entry, { name: "next", data: noise(1e6) }]));
      await assertRejects(() => runExample(TO_TAR, folder), Error, message);
      assertEquals(namesIn(folder), ["site.zip"]);
    }));
}
