// The recipes that work on files.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { chmodSync, existsSync, readFileSync, renameSync, statSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink } from "../../../fs.ts";
import { write } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";
import { noise, prose } from "../../support/data.ts";
import { needs, run } from "../../support/tools.ts";
import { attributesOf, plant, treeOf } from "../../support/trees.ts";
import {
  assertHoldsPhotos,
  assertIsPhotos,
  namesIn,
  newProject,
  newProjectWithPhotos,
  runScript,
  RUNTIMES,
  startScript,
} from "./project.ts";

const SITE = { "run.sh": "echo hi", [`${"long/".repeat(30)}é.txt`]: prose(300_000), "empty/": null };

/** Makes the folder `site`, with a link, a mode and a time that are not the defaults. */
function plantSite(cwd) {
  const site = plant(join(cwd, "site"), { ...SITE, "none.txt": "", "latest": { link: "run.sh" } });
  chmodSync(join(site, "run.sh"), 0o750);
  utimesSync(join(site, "run.sh"), 1e9, 1e9);
  return site;
}

function assertSameTree(actual, expected) {
  assert.deepEqual(treeOf(actual), treeOf(expected));
  assert.deepEqual(attributesOf(actual), attributesOf(expected));
}

for (const runtime of Object.keys(RUNTIMES)) {
  describe(`the recipes for files, on ${runtime}`, needs("zip", "unzip", "7z", "tar", "diff"), () => {
    it("zip a folder", async () => {
      const cwd = newProjectWithPhotos({ "zip_folder.js": {} });
      await runScript(runtime, cwd, "zip_folder.js");
      assertHoldsPhotos(cwd, "photos.zip");
    });

    const SMALL_PARTS = { "maxSize: 20e6": "maxSize: 2e6" };
    const largestZipIn = (cwd) =>
      Math.max(
        ...namesIn(cwd).filter((name) => /\.z/.test(name)).map((name) => statSync(join(cwd, name)).size),
      );

    it("zip a folder in parts", async () => {
      const photos = Object.fromEntries([1, 2, 3].map((n) => [`photos/${n}.jpg`, noise(900_000, n)]));
      const cwd = newProject({ "parts.js": SMALL_PARTS }, photos);
      await runScript(runtime, cwd, "parts.js");
      assert.ok(largestZipIn(cwd) <= 2e6);
      for (const n of [1, 2]) run("unzip", ["-q", `photos-${n}.zip`, "-d", "out"], { cwd });
      assertIsPhotos(cwd, "out");
    });

    it("zip a folder as a split set", async () => {
      const cwd = newProject({ "split_set.js": SMALL_PARTS }, { "photos/a.jpg": noise(5e6) });
      await runScript(runtime, cwd, "split_set.js");
      assert.ok(largestZipIn(cwd) <= 2e6);
      run("zip", ["-q", "-s", "0", "photos.zip", "--out", "joined.zip"], { cwd });
      assertHoldsPhotos(cwd, "joined.zip");
    });

    it("zip and open bytes in memory", async () => {
      const cwd = newProject({ "in_memory.js": {} });
      assert.equal(await runScript(runtime, cwd, "in_memory.js"), "hello.txt 5\ndata/bytes.bin 3\nHello\n");
    });

    it("add files one by one", async () => {
      const cwd = newProjectWithPhotos({ "add_files.js": {} });
      await runScript(runtime, cwd, "add_files.js");
      run("unzip", ["-q", "all.zip"], { cwd });
      assert.equal(String(run("cat", ["notes.txt"], { cwd })), "Hello");
      assertHoldsPhotos(cwd, "photos.zip");
    });

    it("save nothing if one of those files is missing", async () => {
      const cwd = newProject({ "add_files.js": {} });
      const { status, stderr } = await startScript(runtime, cwd, "add_files.js").done;
      assert.deepEqual([status, /given\.zip/.test(stderr), namesIn(cwd)], [1, true, [
        "add_files.js",
        "node_modules",
      ]]);
    });

    for (const script of ["letter.js", "fill_docx.js"]) {
      it(`change one file of a docx, by ${script}`, async () => {
        const parts = { "[Content_Types].xml": "<Types/>", "word/document.xml": "<w:t>Dear {{name}},</w:t>" };
        const cwd = newProject({ [script]: {} }, parts);
        run("zip", ["-q", "-nw", "template.docx", ...Object.keys(parts)], { cwd });
        await runScript(runtime, cwd, script);
        assert.equal(String(run("unzip", ["-p", "letter.docx"], { cwd })), "<Types/><w:t>Dear Ada,</w:t>");
      });
    }

    for (const script of ["letter.js", "fill_docx.js"]) {
      it(`leave a docx alone whose text is in UTF-16, by ${script}`, async () => {
        const cwd = newProject({ [script]: {} }, {
          "word/document.xml": Buffer.from("\ufeff<w:t/>", "utf16le"),
        });
        run("zip", ["-q", "template.docx", "word/document.xml"], { cwd });
        assert.equal((await startScript(runtime, cwd, script).done).status, 1);
        assert.ok(!existsSync(join(cwd, "letter.docx")));
      });
    }

    it("turn a tar into a ZIP, and leave nothing of one that is cut", async () => {
      const cwd = newProject({ "tar_to_zip.js": {} });
      const site = plantSite(cwd);
      run("tar", ["-cf", "site.tar", "-C", "site", "."], { cwd });
      run("gzip", ["--keep", "site.tar"], { cwd });
      await runScript(runtime, cwd, "tar_to_zip.js");
      run("unzip", ["-q", "site.zip", "-d", "out"], { cwd });
      assertSameTree(join(cwd, "out"), site);

      renameSync(join(cwd, "site.zip"), join(cwd, "whole.zip"));
      truncateSync(join(cwd, "site.tar"), 200_000);
      run("gzip", ["--force", "site.tar"], { cwd });
      assert.equal((await startScript(runtime, cwd, "tar_to_zip.js").done).status, 1);
      assert.ok(!existsSync(join(cwd, "site.zip")));
    });

    it("turn a ZIP into a tar", async () => {
      const cwd = newProject({ "zip_to_tar.js": {} }, { "out/": null });
      const site = plantSite(cwd);
      run("zip", ["-qry", "../site.zip", "."], { cwd: site });
      await runScript(runtime, cwd, "zip_to_tar.js");
      run("tar", ["-xpf", "site.tar.gz", "-C", "out"], { cwd });
      assertSameTree(join(cwd, "out"), site);
    });

    it("encrypt and decrypt a folder", async () => {
      const cwd = newProjectWithPhotos({ "passwords.js": {} });
      await runScript(runtime, cwd, "passwords.js", { ZIP_PASSWORD: "sesame" });
      assertIsPhotos(cwd, "decrypted");
      assert.match(String(run("7z", ["l", "-slt", "secret.zip"], { cwd })), /AES-256/);
      run("7z", ["x", "-psesame", "-oby7z", "secret.zip"], { cwd });
      assertIsPhotos(cwd, "by7z");
    });

    it("remove a password, and keep all else", async () => {
      const cwd = newProject({ "remove_password.js": {} });
      const site = plantSite(cwd);
      run("zip", ["-qry", "-P", "sesame", "../secret.zip", "."], { cwd: site });
      await runScript(runtime, cwd, "remove_password.js", { ZIP_PASSWORD: "sesame" });
      run("unzip", ["-q", "plain.zip", "-d", "out"], { cwd });
      assertSameTree(join(cwd, "out"), site);
    });

    it("leave out what the Finder adds, and nothing else", async () => {
      const kept = { "a/b.jpg": "B", "a/not__MACOSX": "C" };
      const added = { "__MACOSX/a/._b.jpg": "", "a/.DS_Store": "" };
      const cwd = newProject({ "from_mac.js": {} });
      run("zip", ["-qr", "../mac.zip", "."], { cwd: plant(join(cwd, "mac"), { ...kept, ...added }) });
      await runScript(runtime, cwd, "from_mac.js");
      assert.deepEqual(treeOf(join(cwd, "unpacked-mac")), kept);
    });

    it("show progress", async () => {
      const cwd = newProjectWithPhotos({ "progress.js": {} });
      renameSync(join(cwd, "given.zip"), join(cwd, "photos.zip"));
      assert.match(await runScript(runtime, cwd, "progress.js"), /^(\r\d\d?%)+(\r100%)+ done\n$/);
      assertIsPhotos(cwd, "unpacked");
    });

    it("stop on Ctrl-C, with no file half-written", async () => {
      // The script signals itself at its first output, so that the test does not race with it.
      const main = `const { write } = process.stdout;
        process.stdout.write = () => {
          process.stdout.write = write;
          process.kill(process.pid, "SIGINT");
        };
        await import("./progress.js");`;
      const cwd = newProject({ "progress.js": {} }, { "main.js": main });
      const data = new Blob(Array(400).fill(new Blob([new Uint8Array(1e6)])));
      await write([{ name: "large", data }], { level: 1 }).pipeTo(fileSink(join(cwd, "photos.zip")));
      assert.match(await runScript(runtime, cwd, "main.js"), / cancelled\n$/);
      assert.deepEqual(namesIn(cwd, "unpacked"), []);
    });

    it("pack a release, with the same bytes after a touch", async () => {
      const files = {
        "dist/a?.js": "A",
        "dist/a.map": "",
        "dist/.env": "",
        "docs/d/b.md": "B",
        "docs/c.png": "",
      };
      const cwd = newProject({ "release.js": {} }, files);
      const pack = () => runScript(runtime, cwd, "release.js").then(() => readFileSync(join(cwd, "app.zip")));
      const first = await pack();
      utimesSync(join(cwd, "dist/a?.js"), 1e9, 1e9);
      assert.deepEqual(await pack(), first);
      assert.equal(
        String(run("unzip", ["-Z1", "app.zip"], { cwd })),
        "app/\napp/a_.js\napp/docs/d/b.md\napp/VERSION\n",
      );
    });

    it("unpack a stranger's archive whole, or not at all", async () => {
      const good = await zip([{ name: "a", data: "A" }, { name: "link", linkTarget: "/etc" }]);
      const cwd = newProject({ "untrusted.js": {} }, {
        "good.zip": good,
        "joined.zip": new Uint8Array([...good, ...good]),
        "many.zip": await zip(Array.from({ length: 10_001 }, (_, i) => ({ name: `${i}`, data: "" }))),
        "out/": null,
        "main.js": `import { unpackUntrusted } from "./untrusted.js";
          for (const name of ["good", "joined", "many"]) {
            console.log(await unpackUntrusted(name + ".zip", "out/" + name).then(() => "ok", ({ code }) => code));
          }`,
      });
      assert.equal(await runScript(runtime, cwd, "main.js"), "ok\nambiguous\nlimit\n");
      assert.deepEqual(treeOf(join(cwd, "out")), { "good/a": "A" });
    });
  });
}
