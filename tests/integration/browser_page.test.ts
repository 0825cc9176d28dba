// Drives examples/browser, mostly in Chromium, as its own server serves it.
// Archives come from Python and Info-ZIP.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, afterEach, before, beforeEach, describe, it } from "node:test";
import { launchChromium, needsChromium } from "../support/browser.ts";
import { needsBrowsers, openTab } from "../support/browsers/open_tab.ts";
import { noise } from "../support/data.ts";
import { honest, refusal } from "../support/http_mock.ts";
import { withServer } from "../support/http_server.ts";
import { binaries } from "../support/runtimes.ts";
import { needs, run } from "../support/tools.ts";
import { plant, treeOf } from "../support/trees.ts";
import { until } from "../support/until.ts";

const SERVE = ["run", "-A", "examples/browser/serve.ts"];
const FIXTURES = String.raw`
import struct, zlib, zipfile
def make(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as z:
        for name, data in entries: z.writestr(name, data)
        z.comment = b"<script>ran()</script>" * (path == "hostile.zip")
def png(w, h):
    part = lambda t, d: struct.pack(">I", len(d)) + t + d + struct.pack(">I", zlib.crc32(t + d))
    return (b"\x89PNG\r\n\x1a\n" + part(b"IHDR", struct.pack(">IIBBBBB", w, h, 1, 0, 0, 0, 0))
        + part(b"IDAT", zlib.compress(bytes((w // 8 + 1) * h))) + part(b"IEND", b""))
make("plain.zip", [("docs/", ""), ("docs/a.txt", "Grüße"), ("b.png", png(40, 24)), ("empty", ""),
    ("noise.bin", open("tree/noise.bin", "rb").read())])
make("none.zip", [])
make("many.zip", ((f"d{i // 1000}/f{i}.txt", f"n{i}") for i in range(100000)))
make("hostile.zip", [("<img src=x onerror=ran()>", "<script>ran()</script>"), ("../a\u202egpj\x1b\n.exe", "x\u202ey"),
    ("x.svg", '<svg xmlns="http://www.w3.org/2000/svg" onload="ran()"/>'), ("x.html", "<script>ran()</script>"),
    ("vast.png", png(16000, 16000)), ("ok.png", png(8, 8)), ("w" * 60000 + ".exe", "")])
shared = "a folder with a rather long name, as people give them/"
make("long.zip", [(f"{shared * 2}{year}/{shared * 2}{name}", "") for year in (2023, 2024) for name in "ab"]
    + [(f"{'a long name ' * 9}{year}{' of a file' * 9}.txt", "") for year in (2025, 2026)])
make("garbled.zip", [("Gy?r.txt", "Győr és Pécs".encode("cp1250"))])
garbled = open("garbled.zip", "rb").read()
open("garbled.zip", "wb").write(garbled.replace(b"Gy?r", "Győr".encode("cp852")))
make("bomb.zip", [("bomb.txt", b"a" * 40000000)])
bomb = open("bomb.zip", "rb").read()
open("bomb.zip", "wb").write(bomb.replace(bomb[14:18], b"oops"))
`;

let folder, server, address, browser, page, faults;
const at = (name) => join(folder, name);
const button = (name) => page.getByRole("button", { name, exact: true });
const sees = (selector, text) => page.locator(selector).filter({ hasText: text, visible: true }).waitFor();
const rows = () => page.getByRole("listbox").getByRole("option");
const choose = (name) => rows().filter({ hasText: name }).click();

/** A drop as the system makes it, of real paths. */
async function drop(...names) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: names.map(at), dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await session.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
  }
}

/** Headless Chromium cannot show the save dialog, so its stand-in gives a real handle in OPFS, emptied. */
function setPicker(present) {
  return page.evaluate((present) => {
    globalThis.showSaveFilePicker = !present ? undefined : async ({ suggestedName }) => {
      const handle = await (await navigator.storage.getDirectory()).getFileHandle(suggestedName, {
        create: true,
      });
      await (await handle.createWritable()).close();
      return handle;
    };
  }, present);
}

/** The paths of all files in OPFS, swap files included. */
function stored() {
  return page.evaluate(async () => {
    const list = async (handle, path) =>
      handle.kind === "file"
        ? [path]
        : (await Array.fromAsync(handle, ([name, child]) => list(child, `${path}/${name}`))).flat();
    return list(await navigator.storage.getDirectory(), "");
  });
}

/** Waits for OPFS to be empty. A sweep may remove a folder while it is being listed. */
async function emptied() {
  for (let tries = 0; tries < 200 && (await stored().catch(() => [0])).length; tries++) {
    await page.waitForTimeout(50);
  }
  assert.deepEqual(await stored(), []);
}

/** Presses a save button, and returns the path of a copy of what was saved as `name`. */
async function saved(picker, label, name) {
  await setPicker(picker);
  const download = picker || page.waitForEvent("download");
  await button(label).click();
  await sees("#transfer", `Saved ${name}`);
  await button("Dismiss").click();
  if (!picker) {
    assert.equal((await download).suggestedFilename(), name);
    return (await download).path();
  }
  const base64 = await page.evaluate(async (name) => {
    const handle = await (await navigator.storage.getDirectory()).getFileHandle(name);
    const bytes = await (await handle.getFile()).bytes();
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  }, name);
  writeFileSync(at("saved"), Buffer.from(base64, "base64"));
  return at("saved");
}

const showCreate = () => page.getByRole("tab", { name: "Create" }).click();

async function pick(label, ...names) {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button(label).click()]);
  await chooser.setFiles(names.map(at));
}

/** The files of what the Create tab saves as `name`, as unzip gives them. */
async function savedTree(name) {
  const out = mkdtempSync(at("out-"));
  run("unzip", ["-q", await saved(false, "Save as ZIP…", name), "-d", out]);
  return treeOf(out);
}

/** The characters of each row that are in view, and not cut off by an ellipsis. */
function rowsInView() {
  return rows().evaluateAll((rows) =>
    rows.map((row) =>
      [...row.children].flatMap((cell) =>
        cell.textContent.split("").filter((_, at) => {
          const range = new Range();
          range.setStart(cell.firstChild, at);
          range.setEnd(cell.firstChild, at + 1);
          const edge = Math.min(cell.getBoundingClientRect().right, row.getBoundingClientRect().right);
          return range.getBoundingClientRect().right <= edge + 1;
        })
      ).join("")
    )
  );
}

async function startLongSave(picker) {
  await setPicker(picker);
  await showCreate();
  await drop("sparse.bin");
  await button("Save as ZIP…").click();
  await sees("#transfer-detail", /^(\d\d.* M|.* G)B of 50\.0 GB/);
}

async function openUrl(url) {
  await page.getByLabel("Or open one on the web").fill(url);
  await page.keyboard.press("Enter");
}

function shared(answer) {
  for (const part of ["allow-origin", "allow-headers", "expose-headers"]) {
    answer.headers[`access-control-${part}`] = "*";
  }
  return answer;
}

before(async () => {
  server = spawn(binaries.deno, [...SERVE, "0"], { stdio: ["ignore", "pipe", "inherit"] });
  const [said] = await Promise.race([once(server.stdout, "data"), once(server, "exit")]);
  address = /http:\/\/127\.0\.0\.1:\d+\//.exec(said)[0];
});
after(() => server?.kill());

describe("the browser page", { ...needsChromium, ...needs("python3", "zip", "unzip", "7z", "diff") }, () => {
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "zipgo-"));
    mkdirSync(at("tree/sub/hollow"), { recursive: true });
    writeFileSync(at("tree/noise.bin"), noise(1_000_000));
    for (let i = 0; i < 120; i++) writeFileSync(at(`tree/sub/é${i}.txt`), `text ${i}`);
    // Its start does not shrink, so that the archive soon outgrows memory.
    writeFileSync(at("sparse.bin"), noise(8_000_000));
    truncateSync(at("sparse.bin"), 50e9);
    run("python3", ["-c", FIXTURES], { cwd: folder });
    browser = await launchChromium();
  });
  after(async () => {
    await browser?.close();
    rmSync(folder, { recursive: true, force: true });
  });
  beforeEach(async () => {
    faults = [];
    page = await (await browser.newContext()).newPage();
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (line) => /Content.Security|Trusted/.test(line.text()) && faults.push(line.text()));
    await page.goto(address);
  });
  afterEach(async () => {
    await page.context().close();
    assert.deepEqual(faults, []);
  });

  it("names a port that is wrong or taken", () => {
    for (const port of ["http", new URL(address).port]) {
      const { status, stderr } = spawnSync(binaries.deno, [...SERVE, port], { timeout: 60_000 });
      assert.equal(status, 1);
      assert.match(`${stderr}`, new RegExp(`^Cannot .* port "?${port}`));
    }
  });

  it("lists a dropped archive, and previews its entries", async () => {
    await drop("none.zip");
    await sees("#no-entries", "This archive is empty");
    assert.equal(await page.locator("#filter, #preview").filter({ visible: true }).count(), 0);
    await drop("plain.zip");
    await sees("#archive-facts", "5 entries · 1.0 MB");
    const previews = { "a.txt": "Grüße", "empty": "is empty", "noise": "no preview", "b.png": "40 × 24" };
    for (const [name, text] of Object.entries(previews)) {
      await choose(name);
      await sees("#preview", text);
    }
    assert.equal(await page.locator("#preview img").evaluate((image) => image.naturalWidth), 40);
  });

  it("explains a file that is no archive, and recovers a cut one", async () => {
    await drop("tree/noise.bin");
    await sees("#open-error", /Cannot open noise\.bin.*not a ZIP/s);
    writeFileSync(at("cut.zip"), readFileSync(at("plain.zip")).subarray(0, 5000));
    await drop("cut.zip");
    await sees("#open-error-detail", /^It is cut short at byte 5000\.$/);
    await button("Recover what is whole").click();
    await choose("a.txt");
    await sees("#preview", "Grüße");
    await sees("#notes", "warning");
    await sees("#losses", /only what could be recovered.*Lost: noise\.bin\. Others may be missing/s);
    await drop("plain.zip");
    await sees("#archive-name", "plain.zip");
    assert.ok(await page.locator("#losses").isHidden());
  });

  it("says that nothing is whole, and not that a cut archive is empty", async () => {
    run("zip", ["-j", at("one.zip"), at("tree/noise.bin")]);
    truncateSync(at("one.zip"), 5000);
    await drop("one.zip");
    await button("Recover what is whole").click();
    await sees("#open-error", /Nothing in one\.zip is whole.*Lost: noise\.bin/s);
  });

  it("opens the parts of a split set together, and asks for them if one comes alone", async () => {
    run("zip", ["-j", "-s", "400k", at("set.zip"), at("tree/noise.bin")]);
    run("7z", ["a", "-tzip", "-v400k", at("cut set.zip"), at("tree/noise.bin")]);
    const SETS = [["set.zip", "set.z02", "set.z01"], [2, 3, 1].map((number) => `cut set.zip.00${number}`)];
    for (const parts of SETS) {
      for (const given of [...parts.map((part) => [part]), parts.slice(0, 2)]) {
        await page.reload();
        await drop(...given);
        await sees(
          "#open-error-detail",
          /split set[^(`]*\. Choose or drop all of its parts here together\.$/,
        );
        assert.ok(await button("Recover what is whole").isHidden());
      }
      await pick("Choose a ZIP…", ...parts);
      await choose("noise.bin");
      run("diff", [await saved(false, "Save…", "noise.bin"), at("tree/noise.bin")]);
    }
    await drop("plain.zip", "none.zip");
    await sees("#open-error", "Open one ZIP at a time");
  });

  it("says to download an archive that is large, and whose server has no ranges", async () => {
    const body = Buffer.concat([readFileSync(at("plain.zip")), Buffer.alloc(70e6)]);
    await withServer(() => shared(honest(body)), async ({ url }) => {
      await openUrl(`${url}/large.zip`);
      await sees("#open-error-detail", /^It is too large .* Download it, and then open the file here\.$/);
    });
  });

  it("says to open an archive again that has changed on the disk", async () => {
    writeFileSync(at("changing.zip"), readFileSync(at("plain.zip")));
    await drop("changing.zip");
    await sees("#archive-name", "changing.zip");
    writeFileSync(at("changing.zip"), "other");
    utimesSync(at("changing.zip"), 1e9, 1e9);
    await choose("noise.bin");
    await sees("#preview", /has changed since it was opened.*Close it, and open it again/s);
    await button("Save…").click();
    await sees("#transfer", /Cannot save noise\.bin.*Close it, and open it again/s);
  });

  it("tries a preview again", async () => {
    const bytes = readFileSync(at("plain.zip"));
    let isDown = false;
    await withServer(({ range }) => shared(isDown ? refusal(403) : honest(bytes, range)), async ({ url }) => {
      await openUrl(`${url}/plain.zip`);
      await sees("#archive-name", "plain.zip");
      isDown = true;
      await choose("a.txt");
      await sees("#preview", "403");
      isDown = false;
      await button("Try again").click();
      await sees("#preview", "Grüße");
    });
  });

  it("reads names and text in the encoding that is chosen", async () => {
    await drop("garbled.zip");
    await sees("#entries", "Gyïr.txt");
    await page.getByLabel("Encoding of names").selectOption("Central European (DOS)");
    await choose("Győr.txt");
    await page.getByLabel("Encoding of text").selectOption("Central European (Windows)");
    await sees("#preview", "Győr és Pécs");
    await saved(false, "Save…", "Győr.txt");
    await drop("plain.zip");
    await choose("a.txt");
    await sees("#preview", "Grüße");
  });

  it("shows where long paths differ, in a wide window and in a narrow one", async () => {
    await drop("long.zip");
    await sees("#archive-facts", "6 entries");
    for (const width of [1280, 400]) {
      await page.setViewportSize({ width, height: 900 });
      const years = (await rowsInView()).map((text) => text.match(/202\d/)?.[0]);
      assert.deepEqual(years, ["2023", "2023", "2024", "2024", "2025", "2026"]);
    }
  });

  for (const [way, add] of [["dropped", drop], ["picked", (name) => pick("Choose a folder…", name)]]) {
    it(`removes a subfolder of a ${way} folder with all that is in it`, async () => {
      plant(at(`${way}/trip`), { "a": "A", "raw/b": "B", "raw/deep/c": "C", "raw2/d": "D" });
      await showCreate();
      await add(`${way}/trip`);
      await choose(/^trip\/raw\/Folder$/);
      await button("Remove").click();
      assert.deepEqual(await savedTree("trip.zip"), { "trip/a": "A", "trip/raw2/d": "D" });
    });
  }

  it("keeps two files or folders of one name, and says what the second is called", async () => {
    plant(folder, { "one/DCIM/IMG_0001.jpg": "1", "two/DCIM/IMG_0001.jpg": "2", "three/img_0001.JPG": "3" });
    await showCreate();
    await drop("one/DCIM");
    await pick("Add a folder…", "two/DCIM");
    await sees("#draft-facts", "DCIM as DCIM (2)");
    await pick("Add files…", "one/DCIM/IMG_0001.jpg", "two/DCIM/IMG_0001.jpg", "three/img_0001.JPG");
    await sees("#draft-facts", "IMG_0001.jpg as IMG_0001 (2).jpg");
    assert.deepEqual(await savedTree("archive.zip"), {
      "DCIM/IMG_0001.jpg": "1",
      "DCIM (2)/IMG_0001.jpg": "2",
      "IMG_0001.jpg": "1",
      "IMG_0001 (2).jpg": "2",
      "img_0001 (3).JPG": "3",
    });
  });

  it("turns the Save buttons off during a save, which a second Enter does not cancel", async () => {
    await drop("plain.zip");
    await choose("a.txt");
    await startLongSave(false);
    await page.keyboard.press("Enter");
    assert.ok(await button("Save as ZIP…").isDisabled());
    await page.getByRole("tab", { name: "Open" }).click();
    assert.ok(await button("Save…").isDisabled());
    await choose("noise.bin");
    await page.keyboard.type("\n\n");
    await sees("#transfer", /Saving sparse\.bin\.zip.*another file when this one is done/s);
    await button("Cancel").click();
    await sees("#transfer", "Cancelled");
    await saved(false, "Save…", "noise.bin");
  });

  it("keeps all of a name that has a slash, and refuses a password that 7-Zip would not take", async () => {
    await showCreate();
    await drop("plain.zip");
    await page.getByLabel("Name", { exact: true }).fill("Report 12/29");
    await saved(false, "Save as ZIP…", "Report 12_29.zip");
    await page.getByLabel("Password, for AES-256").fill("p".repeat(100));
    await button("Save as ZIP…").click();
    await sees("#transfer", /Cannot save Report 12_29\.zip.*at most 99; choose a shorter one/s);
  });

  it("opens a URL by ranges, reports a refusal, and cancels a stalled server", async () => {
    const bytes = readFileSync(at("plain.zip"));
    const respond = ({ url, range }) =>
      shared(url === "/gone" ? refusal(404) : { ...honest(range ? bytes : bytes.subarray(0, 0), range) });
    await withServer(
      (request) => request.url === "/stall" ? new Promise(() => {}) : respond(request),
      async (state) => {
        await openUrl(`${state.url}/gone`);
        await sees("#open-error", "404");
        await openUrl(`${state.url}/stall`);
        await sees("#loading", "Opening stall");
        await button("Cancel").click();
        await openUrl(`${state.url}/plain.zip`);
        await choose("a.txt");
        await sees("#preview", "Grüße");
        assert.ok(state.sent < bytes.length / 2, `${state.sent} bytes were sent`);
      },
    );
  });

  it("keeps few of 100,000 rows in the DOM, reaches the last by keyboard, and filters", async () => {
    await drop("many.zip");
    await sees("#archive-facts", "100,000 entries");
    assert.ok(await rows().count() < 60);
    await page.keyboard.press("End");
    await sees("#preview", "n99999");
    assert.ok(await rows().count() < 60);
    const last = page.locator("#" + await page.locator(":focus").getAttribute("aria-activedescendant"));
    assert.match(await last.textContent(), /^d99\/f99999\.txt/);
    const [row, box] = [await last.boundingBox(), await page.locator("#entries").boundingBox()];
    assert.ok(
      Math.abs(row.y + row.height - box.y - box.height) <= 1,
      "the last row ends where the list does",
    );
    await page.keyboard.press("Shift+Tab");
    await page.keyboard.type("F4242");
    await sees("#matches", "11 matches");
    await page.keyboard.press("ArrowDown");
    await sees("#preview", /^n4242$/);
    await page.getByLabel("Filter by name").fill("nothing");
    await sees("#no-entries", "No name matches");
  });

  it("keeps hostile names and contents as text, and makes only inert object URLs", async () => {
    await page.evaluate(() => {
      const create = URL.createObjectURL;
      const ran = () => {
        globalThis.runs++;
      };
      Object.assign(globalThis, { types: [], runs: 0, ran });
      URL.createObjectURL = (blob) => {
        globalThis.types.push(blob.type);
        return create(blob);
      };
    });
    await drop("hostile.zip");
    await choose("<img src=x onerror=ran()>");
    await sees("#preview pre", "<script>ran()</script>");
    await choose("../a⟨U+202E⟩gpj⟨U+001B⟩⟨U+000A⟩.exe");
    await sees("#preview pre", "x⟨U+202E⟩y");
    await saved(false, "Save…", "a_gpj__.exe");
    for (const name of ["x.svg", "x.html"]) {
      await choose(name);
      await sees("#preview pre", "ran()");
      await saved(false, "Save…", name);
    }
    await choose("ok.png");
    await sees("#preview", "8 × 8");
    await choose("vast.png");
    await sees("#preview", "16000 × 16000 pixels, this image is too large");
    await choose("w…w");
    await sees("#entry-name", /^w{200}…w{196}\.exe$/);
    assert.equal(await page.locator("main :is(script, svg, img, iframe)").count(), 0);
    assert.doesNotMatch((await page.locator("body").textContent()).replaceAll("\n", ""), /[\p{Cc}\p{Cf}]/u);
    assert.deepEqual(await page.evaluate("[runs, types]"), [0, Array(5).fill("application/octet-stream")]);
  });

  it("has a policy that refuses markup from strings", async () => {
    const setMarkup = () => {
      document.body.innerHTML = "<b>";
    };
    await assert.rejects(page.evaluate(setMarkup), /TrustedHTML/);
    faults = faults.filter((fault) => !fault.includes("TrustedHTML"));
  });

  it("asks for a password until it is right", async () => {
    run("zip", ["-jP", "sésame", at("weak.zip"), at("tree/sub/é7.txt")]);
    run("7z", ["a", "-tzip", "-mem=AES256", "-psesame", at("aes.zip"), at("tree/sub/é7.txt")]);
    for (const [name, password] of [["weak.zip", "sésame"], ["aes.zip", "sesame"]]) {
      await drop(name);
      await sees("#archive-name", name);
      await page.keyboard.press("ArrowDown");
      await sees("#unlock", "encrypted");
      assert.ok(await button("Save…").isDisabled());
      await page.keyboard.type("\nwrong\n");
      await sees("#password-error", "wrong");
      await page.keyboard.type(`${password}\n`);
      await sees("#preview", "text 7");
      assert.equal(readFileSync(await saved(true, "Save…", "é7.txt"), "utf8"), "text 7");
    }
  });

  for (const [way, picker] of [["the save dialog", true], ["the downloads folder", false]]) {
    it(`saves an entry through ${way}`, async () => {
      await drop("plain.zip");
      await choose("noise.bin");
      run("diff", [await saved(picker, "Save…", "noise.bin"), at("tree/noise.bin")]);
      await choose("empty");
      assert.equal(readFileSync(await saved(picker, "Save…", "empty")).length, 0);
    });

    it(`saves a dropped folder through ${way}, as unzip agrees`, async () => {
      await showCreate();
      await drop("tree");
      const path = await saved(picker, "Save as ZIP…", "tree.zip");
      run("unzip", ["-t", path]);
      run("unzip", [path, "-d", at(way)]);
      run("diff", ["-r", at("tree"), at(`${way}/tree`)]);
    });

    it(`shows progress through ${way}, and leaves nothing when cancelled`, async () => {
      page.on("download", () => faults.push("a download started"));
      await startLongSave(picker);
      const value = await page.locator("#transfer-progress").evaluate((bar) => bar.value);
      assert.ok(value > 0 && value < 1, `progress is ${value}`);
      await until(stored, (paths) => paths.length);
      await page.keyboard.press("Escape");
      await sees("#transfer", "Cancelled");
      assert.deepEqual(await stored(), []);
    });

    // Its CRC is wrong, so whatever reads it to the end fails.
    it(`previews only the start of a bomb, and leaves nothing when saving it through ${way} fails`, async () => {
      page.on("download", () => faults.push("a download started"));
      await setPicker(picker);
      await drop("bomb.zip");
      await choose("bomb.txt");
      await sees("#preview", "The first 64.0 kB of 40.0 MB");
      await page.keyboard.press("Enter");
      await sees("#transfer", /Cannot save bomb\.txt.*CRC-32/s);
      assert.deepEqual(await stored(), []);
    });
  }

  it("takes files and a folder from the pickers, and reports a file that has gone", async () => {
    writeFileSync(at("brief.txt"), "soon gone");
    await page.getByRole("tab", { name: "Open" }).press("ArrowRight");
    await pick("Choose files…", "brief.txt");
    await pick("Add a folder…", "tree");
    await sees("#draft-facts", "124 items");
    rmSync(at("brief.txt"));
    await setPicker(true);
    await button("Save as ZIP…").click();
    await sees("#transfer", /Cannot save archive\.zip.*brief\.txt has been changed, moved or deleted/s);
    assert.deepEqual(await stored(), []);
    await choose("brief.txt");
    await page.keyboard.press("Delete");
    assert.match(`${run("unzip", ["-t", await saved(true, "Save as ZIP…", "tree.zip")])}`, /tree\/sub\/é119/);
  });

  it("saves under the name and password that are typed, as 7-Zip agrees", async () => {
    await showCreate();
    await drop("tree");
    await page.getByLabel("Name", { exact: true }).fill("Été 2026");
    await page.getByLabel("Password, for AES-256").fill("open sesame");
    await page.getByLabel("Show").check();
    assert.equal(await page.locator("#zip-password").getAttribute("type"), "text");
    const path = await saved(false, "Save as ZIP…", "Été 2026.zip");
    assert.match(`${run("7z", ["l", "-slt", path])}`, /Method = AES-256/);
    run("7z", ["x", "-popen sesame", `-o${at("secret")}`, path]);
    run("diff", ["-r", at("tree"), at("secret/tree")]);
  });

  it("says nothing when the save dialog is dismissed", async () => {
    await page.evaluate(() => {
      globalThis.showSaveFilePicker = () => {
        globalThis.wasAsked = true;
        return Promise.reject(new DOMException("Dismissed", "AbortError"));
      };
    });
    await drop("plain.zip");
    await choose("a.txt");
    await button("Save…").click();
    await page.waitForFunction("globalThis.wasAsked");
    await page.locator("#transfer").waitFor({ state: "hidden" });
    await saved(true, "Save…", "a.txt");
  });

  it("sweeps up after a closed tab as it loads", async () => {
    await startLongSave(false);
    const writer = page;
    page = await writer.context().newPage();
    await page.goto(address);
    const [live] = await until(stored, (paths) => paths.length);
    await writer.close();
    await page.evaluate((name) => navigator.locks.request(name, () => {}), live.split("/")[2]);
    await page.reload();
    await emptied();
  });
});

for (const [name, options] of [["webkit", {}], ["firefox", { isPrivate: true }]]) {
  const title = `the browser page, in ${name} with no storage`;
  describe(title, { ...needsBrowsers(name), ...needs("7z", "diff") }, () => {
    it("saves a picked file of 10 MB, with a name and a password, and says if it has changed", async () => {
      const tab = await openTab(name, options);
      try {
        const path = join(tab.home, "noise.bin");
        writeFileSync(path, noise(10_000_000));
        await tab.goto(address);
        await tab.click("#create-tab");
        await tab.setFiles("#files-input", [path]);
        await until(() => tab.evaluate('!document.querySelector("#draft").hidden'));
        await tab.evaluate(() => {
          document.querySelector("#zip-name").value = "mine.ZIP";
          document.querySelector("#zip-password").value = "sesame";
        });
        await tab.click("#save-zip");
        run("7z", ["x", "-psesame", `-o${tab.home}/out`, await tab.downloaded("mine.zip")]);
        run("diff", [path, join(tab.home, "out/noise.bin")]);

        truncateSync(path, 1);
        utimesSync(path, 1e9, 1e9);
        await tab.click("#save-zip");
        const said = () => tab.evaluate('document.querySelector("#transfer").innerText');
        assert.match(await until(said, (text) => /Cannot/.test(text)), /noise\.bin has been changed/);
      } finally {
        await tab.close();
      }
    });
  });
}
