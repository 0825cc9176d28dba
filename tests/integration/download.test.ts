// `download`, and the manual's recipes for a page, as real downloads in real browsers.
// Each function that is given to `tab.evaluate` runs in support/browsers/download_page.js.
import assert from "node:assert/strict";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { after, afterEach, before, beforeEach, describe, it } from "node:test";
import { download } from "../../browser.ts";
import { stalled } from "../support/archives.ts";
import { bundle, serveFiles } from "../support/browser.ts";
import { needsBrowsers, openTab } from "../support/browsers/open_tab.ts";
import { assertBytes, noise } from "../support/data.ts";
import { recipeSite } from "../support/browsers/recipe_site.ts";
import { needs, run } from "../support/tools.ts";
import { plant } from "../support/trees.ts";
import { until } from "../support/until.ts";

/** More than is gathered in memory where there is storage. */
const LARGE = 10_000_000;

const FRAME = `
  import { download } from "@zipgo/zip/browser";
  import { chunked, noise } from "./tests/support/data.ts";
  if (globalThis.showSaveFilePicker) download(chunked(noise(${LARGE})), "framed.bin");`;

let server, tab;
before(async () => {
  server = await serveFiles({
    ...await recipeSite(),
    "/": '<!doctype html><input type="file"><script type="module" src="page.js"></script>',
    "/page.js": await bundle("tests/support/browsers/download_page.js", {
      alias: { "node:assert/strict": resolve("tools/suite/web_assert.js") },
    }),
    "/frame": `<!doctype html><body><script>${await bundle({ contents: FRAME }, {
      format: "iife",
    })}</script>`,
    "/noise": noise(LARGE),
  });
});
after(() => server?.close());

const WINDOWS = [
  ["Chromium", "chromium", {}, [withStorage, withDialog, withFolderInput, withFolderPicker]],
  ["Firefox", "firefox", {}, [withStorage]],
  ["a private window of Firefox", "firefox", { isPrivate: true }, [withoutStorage]],
  ["WebKit", "webkit", {}, [withoutStorage]],
];

for (const [title, browser, options, groups] of WINDOWS) {
  describe(
    `download, in ${title}`,
    { ...needsBrowsers(browser), ...needs("zip", "unzip", "7z", "diff") },
    () => {
      before(async () => {
        tab = await openTab(browser, options);
      });
      after(() => tab?.close());
      beforeEach(async () => {
        await tab.goto(server.url);
        await tab.evaluate(async () => {
          const root = await navigator.storage?.getDirectory().catch(() => {});
          for await (const name of root?.keys() ?? []) await root.removeEntry(name, { recursive: true });
        });
      });
      afterEach(async () => {
        for (const name of readdirSync(tab.downloads)) rmSync(join(tab.downloads, name));
        assert.deepEqual(await tab.evaluate("globalThis.strayErrors ?? []"), []);
      });
      for (const addTests of [everywhere, ...groups, recipes]) addTests();
    },
  );
}

async function assertDownloaded(name, expected) {
  const path = await tab.downloaded(name, { size: expected.length });
  assertBytes(readFileSync(path), expected, name);
}

/** Downloads start in order, so once a later one is there, an earlier one would be too. */
async function assertNothingLeft() {
  assert.deepEqual(await tab.evaluate("stored()"), []);
  await tab.evaluate('download(new Blob(["last"]), "last.bin", { picker: false })');
  await tab.downloaded("last.bin", { size: 4 });
  assert.deepEqual(readdirSync(tab.downloads), ["last.bin"]);
}

function everywhere() {
  it("saves a stream, a plan and a zipResponse at once, as unzip agrees", async () => {
    await tab.evaluate((size) => {
      const entries = [{ name: "é.bin", data: noise(size) }];
      const sources = [write(entries), plan(entries), zipResponse(entries)];
      return Promise.all(sources.map((source, index) => download(source, `é ${index}.zip`)));
    }, LARGE);
    for (const index of [0, 1, 2]) {
      assertBytes(run("unzip", ["-p", await tab.downloaded(`é ${index}.zip`), "é.bin"]), noise(LARGE));
    }
  });

  it("saves each of many files that are ready at once, but for one that is aborted as it waits", async () => {
    const names = Array.from({ length: 12 }, (_, index) => `${index}.txt`);
    const reason = await tab.evaluate(async (names) => {
      const saving = names.map((name) => download(new Blob([name]), name));
      const aborted = download(chunked(noise(5e6)), "aborted.bin", { signal: AbortSignal.timeout(1000) });
      const [reason] = await Promise.all([failure(aborted), ...saving]);
      return reason;
    }, names);
    for (const name of names) {
      await assertDownloaded(name, new TextEncoder().encode(name));
      rmSync(join(tab.downloads, name));
    }
    assert.match(reason, /^TimeoutError/);
    await assertNothingLeft();
  });

  it("saves a fetch, an entry, a Blob and an empty stream, with their progress", async () => {
    const progress = await tab.evaluate(async () => {
      const { entries } = await open(await new Response(write([{ name: "a", data: noise(3000) }])).blob());
      const sources = [fetch("/noise"), entries[0], new Blob([noise(70)]), chunked(new Uint8Array())];
      const last = [];
      for (const [index, source] of sources.entries()) {
        await download(source, `${index}.bin`, {
          onProgress({ loaded, total }) {
            last[index] = `${loaded} of ${total}`;
          },
        });
      }
      return last;
    });
    assert.deepEqual(progress, [`${LARGE} of ${LARGE}`, "3000 of 3000", "70 of 70", "0 of undefined"]);
    for (const [index, size] of [LARGE, 3000, 70, 0].entries()) {
      await assertDownloaded(`${index}.bin`, noise(size));
    }
  });

  it("saves a source that reuses one buffer", async () => {
    await tab.evaluate((size) => {
      const data = noise(size);
      const buffer = new Uint8Array(700_001);
      async function* chunks() {
        for (let at = 0; at < size; at += buffer.length - 1) {
          const piece = data.subarray(at, at + buffer.length - 1);
          buffer.set(piece, 1);
          yield buffer.subarray(1, 1 + piece.length);
        }
      }
      return download(chunks(), "reused.bin");
    }, LARGE);
    await assertDownloaded("reused.bin", noise(LARGE));
  });

  it("keeps a name inside the downloads folder", async () => {
    await tab.evaluate('download(new Blob(["x"]), "../up/a.bin")');
    await until(() => readdirSync(tab.downloads), ([name]) => /a\.bin$/.test(name));
  });

  it("zips the files of an input that is reset straight after the call", async () => {
    writeFileSync(join(tab.home, "a.txt"), "A");
    await tab.setFiles("input", [join(tab.home, "a.txt")]);
    await tab.evaluate(() => {
      const input = document.querySelector("input");
      const saving = download(write(input.files), "reset.zip");
      input.value = "";
      return saving;
    });
    assert.equal(`${run("unzip", ["-p", await tab.downloaded("reset.zip"), "a.txt"])}`, "A");
  });

  it("leaves nothing after an abort, a failing source or a failing onProgress", async () => {
    const failures = await tab.evaluate(async (size) => {
      const logs = [{}, {}];
      const abort = new AbortController();
      const entries = [{ name: "a", data: noise(size) }, { name: "b", data: () => fetch("/missing") }];
      const throwAtEnd = ({ loaded }) => {
        if (loaded === size) throw new RangeError("mine");
      };
      const downloads = [
        download(stalled(noise(size), logs[0]), "a", {
          signal: abort.signal,
          onProgress: ({ loaded }) => loaded === size && setTimeout(() => abort.abort("enough")),
        }),
        download(stalled(noise(size), logs[1]), "b", { onProgress: throwAtEnd }),
        download(write(entries), "c"),
        download(fetch("/missing"), "d"),
      ];
      return [...await Promise.all(downloads.map(failure)), ...logs.map(({ reason }) => String(reason))];
    }, LARGE);
    assert.deepEqual(failures, [
      "enough",
      "RangeError: mine",
      'source: Cannot write "b": the response has status 404',
      'source: Cannot download "d": the response has status 404',
      "enough",
      "RangeError: mine",
    ]);
    await assertNothingLeft();
  });
}

function withStorage() {
  it("needs no Blob for a large file, and no storage for a small one", async () => {
    await tab.evaluate('download(chunked(noise(1e6)), "small.bin")');
    assert.deepEqual(await tab.evaluate("stored()"), []);
    await tab.evaluate(`download(chunked(noise(${LARGE})), "large.bin", { maxBlobSize: 0 })`);
    await assertDownloaded("large.bin", noise(LARGE));
  });

  it("frees the storage by itself once the download has had its time, and no sooner", async () => {
    const counts = await tab.evaluate(async (size) => {
      const timers = [];
      globalThis.setTimeout = (call, ms) => timers.push({ call, ms });
      await download(chunked(noise(size)), "a.bin");
      const { now } = Date;
      const counts = [];
      for (const minutes of [9, 11]) {
        Date.now = () => now() + minutes * 60_000;
        await timers.findLast(({ ms }) => ms > 60_000).call();
        counts.push((await stored()).filter((path) => path.endsWith("/data")).length);
      }
      return counts;
    }, LARGE);
    assert.deepEqual(counts, [1, 0]);
    await tab.downloaded("a.bin", { size: LARGE });
  });

  it("sweeps up after a page that has gone, but not under a live one", async () => {
    await tab.evaluate(`void download(stalled(noise(${LARGE})), "never.bin")`);
    const [live] = await until(() => tab.evaluate("stored()"), (paths) => paths.length);
    assert.ok((await tab.evaluate("removeStaleDownloads().then(stored)")).includes(live));
    await tab.goto(`${server.url}?again`);
    await until(() => tab.evaluate("removeStaleDownloads().then(stored)"), (paths) => !paths.length);
  });
}

function withoutStorage() {
  it("says what to do past maxBlobSize, and before reading if the size is known", async () => {
    const [forStream, cancelled, forPlan, opened] = await tab.evaluate(async (size) => {
      const log = {};
      let opened = false;
      const stream = () => {
        opened = true;
      };
      await download(chunked(noise(size)), "fits.bin", { maxBlobSize: size });
      return [
        await failure(download(stalled(noise(size), log), "a.zip", { maxBlobSize: 5e6 })),
        log.cancelled,
        await failure(download(plan([{ name: "a", size: 2 ** 30, stream }]), "b.zip")),
        opened,
      ];
    }, LARGE);
    assert.match(
      forStream,
      /^limit: Cannot download "a\.zip".* 5000000 bytes.*`maxBlobSize`.*service worker/,
    );
    assert.match(forPlan, /^limit: .* 1073741824 bytes/);
    assert.deepEqual([cancelled, opened], [true, false]);
    await assertDownloaded("fits.bin", noise(LARGE));
    assert.deepEqual(readdirSync(tab.downloads), ["fits.bin"]);
  });
}

function withDialog() {
  it("asks before a slow promise is kept, and writes straight to the picked file", async () => {
    const found = await tab.evaluate(async () => {
      const answer = Promise.withResolvers();
      const asked = useDialog(answer.resolve);
      await download(answer.promise.then(() => fetch("/noise")), "mine.bin");
      await download(await (await pickedHandle()).getFile(), "copy.bin", { picker: false });
      return [asked, await stored()];
    });
    assert.deepEqual(found, [["mine.bin"], ["/picked"]]);
    await assertDownloaded("copy.bin", noise(LARGE));
  });

  it("saves over the file that the source reads, however that is wrapped", async () => {
    const found = await tab.evaluate(async (size) => {
      const put = [{ name: "new", data: "N" }];
      const copying = () => new TransformStream({ transform: (chunk, out) => out.enqueue(chunk.slice()) });
      const sources = {
        edit: (file) => edit(file, { put }),
        promise: (file) => tick(20).then(() => edit(file, { put })),
        transform: (file) => edit(file, { put }).pipeThrough(copying()),
        holder: (file) => ({ stream: () => edit(file, { put }) }),
        copy: (file) => write(read(file)),
        plan: async (file) => plan((await open(file)).entries),
        response: (file) => zipResponse(read(file)),
        last: (file) => write([{ name: "old", data: noise(size) }, { name: "a.zip", data: file }]),
        itself: (file) => file,
      };
      const found = {};
      useDialog();
      for (const [way, makeSource] of Object.entries(sources)) {
        const file = await plantPicked(write([{ name: "old", data: noise(size) }]));
        await download(makeSource(file), "other name.zip");
        const { entries } = await open(await (await pickedHandle()).getFile());
        const sizes = await Promise.all(entries.map(async (entry) => (await entry.bytes()).length));
        found[way] = entries.map(({ name }) => name).join() + (sizes[0] === size ? "" : " is cut");
      }
      return [found, await stored()];
    }, LARGE);
    const [edited, same] = ["old,new", "old"];
    assert.deepEqual(found, [
      {
        ...{ edit: edited, promise: edited, transform: edited, holder: edited },
        ...{ copy: same, plan: same, response: same, last: "old,a.zip", itself: same },
      },
      ["/picked"],
    ]);
  });

  it("saves over a file that the source reaches only after its head start", async () => {
    const found = await tab.evaluate(async () => {
      const input = Object.assign(document.createElement("input"), { type: "file" });
      const pick = (file) => {
        const picked = new DataTransfer();
        picked.items.add(file);
        document.body.appendChild(input).files = picked.files;
        return input.files[0];
      };
      const sources = {
        put: (data) =>
          edit(tick(700).then(() => new Response(write([])).bytes()), { put: [{ name: "a", data }] }),
        late: (file) => {
          const picked = pick(file);
          return write([{ name: "a", data: () => tick(700).then(() => picked) }]);
        },
      };
      const found = {};
      useDialog();
      for (const [way, makeSource] of Object.entries(sources)) {
        found[way] = await download(makeSource(await plantPicked(noise(20e6))), "a.zip")
          .then(async () => (await open(await (await pickedHandle()).getFile())).entries[0].size, String);
        input.remove();
      }
      return found;
    });
    assert.deepEqual(found, { put: 20e6, late: 20e6 });
  });

  it("leaves the original whole if the edit fails, and uses the downloads once the dialog is refused", async () => {
    const found = await tab.evaluate(async (size) => {
      const file = await plantPicked(write([{ name: "old", data: noise(size) }]));
      const asked = useDialog(() => Promise.reject(new DOMException("Too late", "SecurityError")));
      const reason = await failure(
        download(edit(file, { put: [{ name: "b", data: () => fetch("/no") }] }), "a"),
      );
      const askedInVain = [...asked];
      await download(edit(file, { put: [{ name: "new", data: "N" }] }), "late.zip");
      return [reason.split(":")[0], askedInVain, (await file.arrayBuffer()).byteLength > size];
    }, LARGE);
    assert.deepEqual(found, ["source", [], true]);
    assertBytes(run("unzip", ["-p", await tab.downloaded("late.zip"), "old"]), noise(LARGE));
  });

  it("hands the result to the downloads if the file that it was to replace cannot be written", async () => {
    const reason = await tab.evaluate((size) => {
      useSink({ write: () => Promise.reject(new Error("Refused")) });
      return failure(download(new Blob([noise(size)]), "rescued.bin"));
    }, LARGE);
    assert.match(reason, /^sink: /);
    await assertDownloaded("rescued.bin", noise(LARGE));
  });

  it("reports a dismissed dialog as an abort, and cancels the source", async () => {
    const outcome = await tab.evaluate(async () => {
      const log = {};
      useDialog(() => Promise.reject(new DOMException("Dismissed", "AbortError")));
      return [
        await failure(download(write([{ name: "a", data: stalled(null, log) }]), "a.zip")),
        log.cancelled,
      ];
    });
    assert.deepEqual(outcome, ["AbortError: Dismissed", true]);
    await assertNothingLeft();
  });

  it("goes to the downloads folder when the real dialog is refused, in a frame of another origin", async () => {
    await tab.evaluate(() => {
      const frame = document.createElement("iframe");
      frame.sandbox = "allow-scripts allow-downloads";
      frame.src = "/frame";
      document.body.append(frame);
    });
    await assertDownloaded("framed.bin", noise(LARGE));
  });

  it("rejects at once on an abort while the dialog is open, and removes a file that is picked later", async () => {
    const reason = await tab.evaluate(async () => {
      const answer = Promise.withResolvers();
      const abort = new AbortController();
      useDialog(() => {
        abort.abort("enough");
        return answer.promise;
      });
      const showDialog = showSaveFilePicker;
      let picked;
      globalThis.showSaveFilePicker = (options) => {
        picked = showDialog(options);
        return picked;
      };
      const reason = await failure(download(stalled(), "a", { signal: abort.signal }));
      answer.resolve();
      await picked;
      return reason;
    });
    assert.equal(reason, "enough");
    await until(() => tab.evaluate("stored()"), (paths) => !paths.length);
  });

  it("removes the picked file after a failure", async () => {
    const found = await tab.evaluate(async () => {
      const asked = useDialog();
      await failure(download(write([{ name: "a", data: noise(3e6) }, { name: "a", data: "" }]), "a"));
      return [asked, await stored()];
    });
    assert.deepEqual(found, [["a"], []]);
  });

  it("reads little ahead of a stuck disk, and can still be aborted", async () => {
    const [reason, log] = await tab.evaluate(async () => {
      const log = {};
      useSink({ write: () => new Promise(() => {}) });
      const source = chunked(new Uint8Array(50e6), [65536], log);
      return [await failure(download(source, "a", { signal: AbortSignal.timeout(300) })), log];
    });
    assert.match(reason, /^TimeoutError/);
    assert.ok(log.cancelled && log.pulled <= 2 * 2 ** 20, JSON.stringify(log));
  });

  it("names a full or failing disk, even while the source is stalled", async () => {
    const failures = await tab.evaluate(async () => {
      const failures = [];
      for (const [step, name] of [["write", "QuotaExceededError"], ["close", "AbortError"]]) {
        useSink({ [step]: () => Promise.reject(new DOMException("Refused", name)) });
        failures.push(await failure(download((step === "write" ? stalled : chunked)(noise(1.5e6)), "a")));
      }
      return failures;
    });
    assert.deepEqual(failures, [
      'limit: Cannot download "a": the disk is full',
      'sink: Cannot download "a": writing failed: Refused',
    ]);
  });

  it("shows no dialog for a call that is bound to fail, and says why", async () => {
    const [asked, ...failures] = await tab.evaluate(async () => {
      const used = chunked(noise(9));
      await download(used, "used.bin");
      const asked = useDialog();
      const calls = [
        download([new File([], "a")], "a"),
        download(noise(9), "a"),
        download(used, "a"),
        download(new Response("", { status: 500 }), "a"),
        download(stalled()),
        download(stalled(), "a", { maxBlobSize: "1 GB" }),
        download(stalled(), "a", { signal: AbortSignal.abort("early") }),
      ];
      return [asked, ...await Promise.all(calls.map(failure))];
    });
    const expected = [
      /write\(files\)/,
      /new Blob/,
      /already used/,
      /^source.*500/,
      /file name/,
      /^TypeError.*maxBlobSize/,
      /^early$/,
    ];
    expected.forEach((pattern, index) => assert.match(failures[index], pattern));
    assert.deepEqual(asked, []);
    await tab.downloaded("used.bin", { size: 9 });
  });

  it("tells a failed fetch from misuse and from an abort", async () => {
    const failures = await tab.evaluate(() =>
      Promise.all([
        Promise.reject(new TypeError("Failed to fetch")),
        new ReadableStream({ pull: (controller) => controller.error(new Error("broken")) }),
        write([{ name: "a", data: 1 }]),
        write([{ name: "a", data: stalled() }], { signal: AbortSignal.timeout(20) }),
      ].map((source) => failure(download(source, "a"))))
    );
    assert.deepEqual(failures.map((text) => text.split(":")[0]), [
      "source",
      "source",
      "TypeError",
      "TimeoutError",
    ]);
  });
}

/** The recipes would show the real dialog. */
async function visit(path) {
  await tab.goto(server.url + path);
  await tab.evaluate("void (globalThis.showSaveFilePicker = undefined)");
}

function plantFolder() {
  const folder = join(tab.home, "trip");
  mkdirSync(join(folder, "día 1"), { recursive: true });
  writeFileSync(join(folder, "a.txt"), "A");
  writeFileSync(join(folder, "día 1/a.txt"), noise(LARGE));
  utimesSync(join(folder, "día 1/a.txt"), 1e9, 1e9);
  return folder;
}

/** Only Chromium's driver can pick a folder. */
function withFolderInput() {
  it("by the recipe for a folder, which keeps its paths and dates", async () => {
    const folder = plantFolder();
    await visit("save_folder");
    await tab.setFiles("input", [folder]);
    await until(() => tab.evaluate('document.querySelector("input").files.length'), (count) => count === 2);
    await tab.click("#save");
    const out = join(tab.home, "out");
    run("unzip", [await tab.downloaded("folder.zip"), "-d", out]);
    run("diff", ["-r", folder, join(out, "trip")]);
    assert.equal(statSync(join(out, "trip/día 1/a.txt")).mtimeMs, 1e12);
    assert.equal(await tab.evaluate('document.querySelector("progress").position'), 1);
  });
}

/** The page's own storage stands in for the folder that a person would pick. */
function withFolderPicker() {
  async function unpackInPage(files) {
    const cwd = plant(mkdtempSync(join(tab.home, "files-")), files);
    run("zip", ["-q", "picked.zip", ...Object.keys(files)], { cwd });
    await visit("unpack_folder");
    await tab.evaluate("void (globalThis.showDirectoryPicker = () => navigator.storage.getDirectory())");
    await tab.setFiles("input", [join(cwd, "picked.zip")]);
    await tab.click("button");
    const said = await until(() => tab.evaluate('document.querySelector("output").value'));
    const found = await tab.evaluate(async () => {
      const found = [];
      async function visit(folder, prefix) {
        for await (const [name, item] of folder) {
          if (item.kind === "file") found.push([prefix + name, await (await item.getFile()).text()]);
          else await visit(item, `${prefix}${name}/`);
        }
      }
      await visit(await navigator.storage.getDirectory(), "");
      return Object.fromEntries(found);
    });
    return { said, found };
  }

  it("by the recipe that unpacks into a picked folder", async () => {
    const files = { "a.txt": "A", "día 1/b.txt": "B".repeat(3e6), "día 1/c/none": "" };
    const { said, found } = await unpackInPage(files);
    const [, folder] = /^Unpacked 3 of 3 files into (\S+)$/.exec(said);
    assert.deepEqual(
      Object.entries(found).sort(),
      Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]),
    );
  });

  it("by that recipe, which keeps two names that differ only in case", async () => {
    const { found } = await unpackInPage({ "a.txt": "1", "A.TXT": "2" });
    const files = Object.entries(found).map(([path, text]) => [path.split("/")[1], text]);
    assert.deepEqual(files.sort(), [["A (2).TXT", "2"], ["a.txt", "1"]]);
  });

  it("by that recipe, which leaves nothing if one file fails", async () => {
    const { said, found } = await unpackInPage({ "a.txt": "1", "d/b.txt": "2", "d\\b.txt": "3" });
    assert.match(said, /has taken its path/);
    assert.deepEqual(found, {});
  });
}

function recipes() {
  it("by the recipe for picked files", async () => {
    await visit("save_files");
    await tab.setFiles("input", [join(plantFolder(), "día 1/a.txt")]);
    await tab.click("button");
    assertBytes(run("unzip", ["-p", await tab.downloaded("files.zip"), "a.txt"]), noise(LARGE));
  });

  it("by the recipe that lists a picked archive, whose names stay text", async () => {
    const files = { "<b>a.txt": "Hello", "b.bin": "12" };
    run("zip", ["-q", "picked.zip", ...Object.keys(files)], { cwd: plant(tab.home, files) });
    await visit("list_files");
    await tab.setFiles("input", [join(tab.home, "picked.zip")]);
    const labels = () => tab.evaluate('[...document.querySelectorAll("button")].map((it) => it.textContent)');
    assert.deepEqual(await until(labels, ({ length }) => length), ["<b>a.txt (5 bytes)", "b.bin (2 bytes)"]);
    await tab.click("li:last-child button");
    assert.equal(readFileSync(await tab.downloaded("b.bin", { size: 2 }), "utf8"), "12");
  });

  it("by the recipe for a service worker, with a password, and with no storage", async () => {
    await tab.setFiles("input", [join(plantFolder(), "día 1/a.txt")]);
    await tab.evaluate(async () => {
      const { saveZip } = await import("/save_zip.js");
      const [file] = document.querySelector("input").files;
      await saveZip([{ name: "picked", file }, { name: "fetched", url: "/noise" }], "día.zip", "sesame");
    });
    const path = await tab.downloaded("día.zip");
    for (const name of ["picked", "fetched"]) {
      assertBytes(run("7z", ["x", "-so", "-psesame", path, name]), noise(LARGE), name);
    }
    assert.deepEqual(await tab.evaluate("stored()"), []);
  });
}

describe("download, where there is no page", () => {
  it("names zipResponse, and cancels the source", async () => {
    const log = {};
    await assert.rejects(download(stalled(null, log), "a.zip"), {
      name: "TypeError",
      message: /zipResponse/,
    });
    assert.ok(log.cancelled);
  });
});
