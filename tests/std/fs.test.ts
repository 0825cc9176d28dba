import { assertEquals, assertRejects } from "@std/assert";
import { walk } from "@std/fs";
import { open, write } from "@zipgo/zip";
import { collect, noise } from "../support/data.ts";
import { inTemp, run } from "../support/tools.ts";
import { plant, treeOf } from "../support/trees.ts";
import { runExample } from "./examples.ts";
import { assertSameTree, plantSite, unzip } from "./site.ts";

const EXAMPLE = "std_walk.ts";

async function filesOf(root) {
  const files = await Array.fromAsync(walk(root, { includeDirs: false }));
  return files.map(({ path }) => ({ name: path, data: async () => (await Deno.open(path)).readable }));
}

Deno.test("a folder goes through walk and comes back, by extract and by unzip", () =>
  inTemp(async (folder) => {
    const site = plantSite(`${folder}/site`);
    await runExample(EXAMPLE, folder);
    assertSameTree(`${folder}/copy`, site);
    assertSameTree(unzip(`${folder}/site.zip`, `${folder}/unzipped`), site);
  }));

Deno.test("the example leaves out logs and a FIFO, and takes a root that is a link", () =>
  inTemp(async (folder) => {
    plant(folder, { "real/a.txt": "A", "real/b.log": "B", "site": { link: "real" } });
    run("mkfifo", [`${folder}/real/fifo`]);
    await runExample(EXAMPLE, folder);
    assertEquals(treeOf(`${folder}/copy`), { "a.txt": "A" });
  }));

Deno.test("walk's own entries are refused, and not written as empty files", () =>
  inTemp(async (folder) => {
    plant(folder, { "a.txt": "A" });
    await assertRejects(() => collect(write(walk(folder))), TypeError, 'only "path"');
  }));

Deno.test("an absolute path from walk loses only its first slash", () =>
  inTemp(async (folder) => {
    plant(folder, { "a.txt": "A" });
    const archive = await open(write(await filesOf(folder)));
    assertEquals(archive.entries.map(({ name }) => `/${name}`), [`${folder}/a.txt`]);
  }));

Deno.test("cancelling the archive closes every file that was opened", () =>
  inTemp(async (folder) => {
    const opened = [];
    const allOpen = Promise.withResolvers();
    plant(folder, { a: noise(3e6), b: noise(3e6), c: noise(3e6) });
    const entries = (await Array.fromAsync(walk(folder, { includeDirs: false }))).map(({ name, path }) => ({
      name,
      data() {
        const file = Deno.openSync(path);
        opened.push(file);
        if (opened.length === 3) allOpen.resolve();
        return file.readable;
      },
    }));
    const reader = write(entries, { prefetch: 2 }).getReader();
    await reader.read();
    await allOpen.promise;
    await reader.cancel();
    for (const file of opened) await assertRejects(() => file.stat(), Deno.errors.BadResource);
  }));
