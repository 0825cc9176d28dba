// Other tools read what we write, and we read what they write.
import assert from "node:assert/strict";
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { describe, it } from "node:test";
import { open, read } from "../../mod.ts";
import { texts, zip } from "../support/archives.ts";
import { craft } from "../support/craft.ts";
import { assertBytes, chunked, decode, noise, prose } from "../support/data.ts";
import { inTemp, needs, run } from "../support/tools.ts";

const FILES = {
  "empty": new Uint8Array(0),
  "text.txt": prose(5000),
  "dir/größe 大.bin": noise(3000),
  "dir/long.txt": prose(600_000),
  "dir/long.bin": noise(300_000),
};
const TIME = Date.UTC(2021, 4, 6, 7, 8, 9);

const entries = () => [
  { name: "dir/" },
  ...Object.entries(FILES).map(([name, data]) => ({ name, data: chunked(data), lastModified: TIME })),
];

function assertTree(folder) {
  for (const [name, data] of Object.entries(FILES)) assertBytes(readFileSync(join(folder, name)), data, name);
}

/** Runs a shell line in a folder. */
const sh = (cwd, line) => run("bash", ["-o", "pipefail", "-c", line], { cwd });

const EXTRACTORS = {
  unzip: "unzip -tq ../a.zip && unzip -q ../a.zip",
  "7z": "7z t ../a.zip && 7z x ../a.zip",
  bsdtar: "cat ../a.zip | bsdtar -xf -",
  python3: "python3 -m zipfile -t ../a.zip && python3 -m zipfile -e ../a.zip .",
  // It stops reading at the directory, which `cat` takes badly.
  jar: "(cat ../a.zip || true) | jar x",
};

describe("our copies in other tools", () => {
  it("pass unzip's test when only a comment is not ASCII", needs("unzip"), () =>
    inTemp(async (folder) => {
      const original = await zip([{ name: "a", data: "A", comment: "größe" }]);
      writeFileSync(join(folder, "a.zip"), await zip(read(chunked(original))));
      sh(folder, "unzip -t a.zip");
    }));

  it("give Python the names of a Japanese archive", needs("python3"), () =>
    inTemp(async (folder) => {
      const name = Uint8Array.of(0x95, 0xf1, 0x8d, 0x90, 0x8f, 0x91);
      writeFileSync(join(folder, "a.zip"), await zip(read(craft([{ name, madeBy: 20 }]))));
      // Python takes a name that is not flagged as UTF-8 for CP437, so this gives its bytes back.
      const script = "import zipfile; [i] = zipfile.ZipFile('a.zip').infolist(); " +
        "print(i.flag_bits, i.filename.encode('cp437').decode('cp932'))";
      assert.equal(decode(run("python3", ["-c", script], { cwd: folder })), "0 報告書\n");
    }));
});

describe("7-Zip's LZMA with the most contexts", () => {
  it("is read", needs("7z"), () =>
    inTemp(async (folder) => {
      const data = noise(200_000).map((byte, at) => at % 3 ? byte & 0x3f : 0);
      writeFileSync(join(folder, "a"), data);
      sh(folder, "7z a -mm=LZMA:lc=8:lp=4 a.zip a");
      const [entry] = await open(readFileSync(join(folder, "a.zip")));
      assert.equal(new Uint8Array(await (await entry.rawBytes()).arrayBuffer())[4] % 45, 4 * 9 + 8);
      assertBytes(await entry.bytes(), data);
    }));
});

describe("our archives in other tools", () => {
  for (const [tool, line] of Object.entries(EXTRACTORS)) {
    it(`${tool} extracts them`, needs(tool), async () => {
      // Java 17 does not read wide descriptors for small entries, nor stored entries with a descriptor.
      for (
        const options of tool === "jar" ? [{}] : [{}, { zip64: true, comment: "é" }, { compression: "store" }]
      ) {
        await inTemp(async (folder) => {
          writeFileSync(join(folder, "a.zip"), await zip(entries(), options));
          mkdirSync(join(folder, "out"));
          sh(join(folder, "out"), line);
          assertTree(join(folder, "out"));
        });
      }
    });
  }

  it(
    "unzip restores modes, links and times in another time zone",
    needs("unzip"),
    () =>
      inTemp(async (folder) => {
        const tool = { name: "tool", data: "#!/bin/sh", mode: 0o750, lastModified: TIME };
        writeFileSync(join(folder, "a.zip"), await zip([tool, { name: "link", linkTarget: "tool" }]));
        sh(folder, "TZ=Asia/Tokyo unzip -q a.zip");
        const { mode, mtimeMs } = statSync(join(folder, "tool"));
        assert.deepEqual([mode & 0o777, mtimeMs, readlinkSync(join(folder, "link"))], [0o750, TIME, "tool"]);
      }),
  );

  it("70,000 entries pass unzip -t and read back", needs("unzip"), () =>
    inTemp(async (folder) => {
      const bytes = await zip(Array.from({ length: 70_000 }, (_, i) => ({ name: `f${i}`, data: `${i}` })));
      writeFileSync(join(folder, "a.zip"), bytes);
      sh(folder, "unzip -tq a.zip");
      let count = 0;
      for (const entry of await open(bytes)) {
        assert.equal(`f${await entry.text()}`, `f${count}`);
        count++;
      }
      assert.equal(count, 70_000);
    }));
});

const PYTHON_TO_PIPE = `python3 -c 'import sys, zipfile, glob
with zipfile.ZipFile(sys.stdout.buffer, "w") as z:
    for path in glob.glob("**", recursive=True): z.write(path)'`;

const MAKERS = [
  ["zip", "zip -qr ../a.zip ."],
  ["zip", "zip -qr -fz ../a.zip ."],
  ["zip", "zip -qr - . | cat > ../a.zip"],
  ["7z", "7z a -tzip ../a.zip ."],
  ["7z", "7z a -tzip -mm=Deflate64 ../a.zip ."],
  ["bsdtar", "bsdtar --format zip -cf - * | cat > ../a.zip"],
  ["bsdtar", "bsdtar --format zip --options zip64,compression=store -cf ../a.zip *"],
  ["python3", "python3 -m zipfile -c ../a.zip *"],
  ["python3", `${PYTHON_TO_PIPE} | cat > ../a.zip`],
  ["jar", "jar cfM ../a.zip ."],
];

function plant(folder) {
  const tree = join(folder, "tree");
  for (const [name, data] of Object.entries(FILES)) {
    mkdirSync(dirname(join(tree, name)), { recursive: true });
    writeFileSync(join(tree, name), data, { mode: 0o640 });
    utimesSync(join(tree, name), TIME / 1000, TIME / 1000);
  }
  return tree;
}

describe("other tools' archives", () => {
  for (const [tool, line] of MAKERS) {
    it(`are read from ${line.split("\n")[0]}`, needs(tool), () =>
      inTemp(async (folder) => {
        sh(plant(folder), line);
        const bytes = readFileSync(join(folder, "a.zip"));
        for (const input of [bytes, chunked(new Uint8Array(bytes), [7, 9999])]) {
          const names = [];
          for await (const entry of read(input)) {
            if (entry.directory) continue;
            assertBytes(await entry.bytes(), FILES[entry.name], entry.name);
            assert.ok(Math.abs(entry.lastModified - TIME) <= 1000, `${entry.lastModified}`);
            names.push(entry.name);
          }
          assert.deepEqual(names.sort(), Object.keys(FILES).sort());
        }
      }));
  }

  it("keep modes and links from zip -y", needs("zip"), () =>
    inTemp(async (folder) => {
      symlinkSync("text.txt", join(plant(folder), "link"));
      sh(join(folder, "tree"), "zip -qry ../a.zip .");
      const archive = await open(readFileSync(join(folder, "a.zip")));
      const link = archive.get("link");
      assert.deepEqual([archive.get("text.txt").mode, link.symlink, await link.text()], [
        0o640,
        true,
        "text.txt",
      ]);
    }));
});

describe("seekable archives that earlier releases wrote", () => {
  const long = decode(prose(300)).repeat(1000);
  const expected = [["dir/é.txt", long], ["stream.txt", long], ["stored.txt", "aligned"]];
  for (const file of readdirSync("tests/fixtures/seekable")) {
    it(`${file} opens whole, and by its indexes`, async () => {
      const bytes = new Uint8Array(readFileSync(join("tests/fixtures/seekable", file)));
      for (const input of [bytes, chunked(bytes, [11])]) assert.deepEqual(await texts(input), expected);
      for (const { name, offset } of (await open(bytes)).entries.slice(0, 2)) {
        // With its first chunk ruined, only the index leads to the last.
        const ruined = await open(bytes.slice().fill(0xff, offset + 99, offset + 199));
        assert.equal(await ruined.get(name).slice(-500).text(), long.slice(-500));
      }
    });
  }
});

describe("an edited archive, with a restated name and new fields", () => {
  const path = "tests/fixtures/edited/0.2.0-restated.zip";

  it("opens whole", async () => {
    const bytes = new Uint8Array(readFileSync(path));
    const expected = [["я.txt", "я.txt"], ["run.sh", "run.sh"]];
    for (const input of [bytes, chunked(bytes, [11])]) assert.deepEqual(await texts(input), expected);
    const { mode, comment, lastModified } = (await open(bytes)).get("run.sh");
    assert.deepEqual([mode, comment, lastModified], [0o755, "größer", 1.5e12]);
  });

  it("is read alike by other tools", needs("bash", "unzip", "7z", "bsdtar"), () => {
    for (const command of ["unzip -Z", "7z l -slt", "bsdtar -tvf"]) {
      const listing = String(sh(".", `LC_ALL=C.UTF-8 ${command} ${path}`));
      assert.match(listing, /я\.txt/, command);
      assert.match(listing, /-rwxr-xr-x/, command);
    }
  });
});

describe("archives that earlier releases wrote", () => {
  // They are never made again: see tests/fixtures/README.md.
  const expected = [["dir/", ""], ["dir/é.txt", decode(prose(500))], ["long.txt", "ab".repeat(40_000)], [
    "link",
    "long.txt",
  ]];
  for (const file of readdirSync("tests/fixtures").filter((name) => name.endsWith(".zip"))) {
    it(`${file} opens whole`, async () => {
      const bytes = new Uint8Array(readFileSync(join("tests/fixtures", file)));
      for (const input of [bytes, chunked(bytes, [11])]) {
        const found = [];
        for await (const entry of read(input, { password: "pässword" })) {
          found.push([entry, await entry.text()]);
        }
        assert.deepEqual(found.map(([entry, text]) => [entry.name, text]), expected);
        const [, [file], , [link]] = found;
        assert.deepEqual([file.mode, file.comment, file.lastModified, link.symlink], [
          0o600,
          "note",
          TIME,
          true,
        ]);
      }
    });
  }
});
