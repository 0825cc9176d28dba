// Whole archives, to and from other tools.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { describe, it } from "node:test";
import { write } from "../../writer.ts";
import { assertBytes, chunked, collect, join, noise, prose } from "../support/data.ts";
import { each, READERS } from "../support/method_readers.ts";
import { inTemp, needs, run } from "../support/tools.ts";

const password = "secret";
const files = (length) => ({ empty: prose(0), long: join([prose(length), noise(9000)]), short: prose(15) });
const NAMES = ["empty", "long", "short"];

const python = (method) => [
  "-c",
  `import sys, zipfile
with zipfile.ZipFile(sys.argv[1], "w", zipfile.${method}) as archive:
    for name in sys.argv[2:]: archive.write(name)`,
];

const MAKERS = [
  ...["BZip2", "LZMA", "XZ", "Deflate64"].map((method) => [`-mm=${method}`]),
  ...[["AES128", "Copy"], ["AES192", "XZ"], ["AES256", "Deflate64"], ["ZipCrypto", "LZMA:eos=off"]]
    .map(([cipher, method]) => [`-mem=${cipher}`, `-mm=${method}`, `-p${password}`]),
].map((flags) => ["7z", flags.join(" "), ["a", "-mx1", ...flags]]).concat([
  ["python3", "bzip2", python("ZIP_BZIP2")],
  ["python3", "LZMA", python("ZIP_LZMA")],
  // -P is -e with the password on the command line.
  ["zip", "-P", ["-P", password]],
  ["zip", "-P -0", ["-0", "-P", password]],
  ["bsdtar", "AES", ["-a", "--options", "zip:encryption=aes128", "--passphrase", password, "-cf"]],
]);

describe("both readers open", () => {
  for (const [tool, what, args] of MAKERS) {
    it(`${tool} ${what}`, needs(tool), () =>
      inTemp(async (cwd) => {
        const expected = files(70_000);
        for (const name of NAMES) writeFileSync(`${cwd}/${name}`, expected[name]);
        run(tool, [...args, "a.zip", ...NAMES], { cwd });
        for (const [way, read] of READERS) {
          const actual = await each(read(new Uint8Array(readFileSync(`${cwd}/a.zip`)), { password }));
          assert.equal(actual.length, NAMES.length);
          NAMES.forEach((name, i) => assertBytes(actual[i], expected[name], `${name}, ${way}`));
        }
      }));
  }
});

describe("what we encrypt", () => {
  const OPENERS = {
    "7z": ["x", "-so", `-p${password}`],
    bsdtar: ["--passphrase", password, "-xOf"],
    unzip: ["-p", "-P", password],
  };
  for (const encryption of ["aes-128", "aes-192", "aes-256", "zipcrypto"]) {
    const tools = encryption === "zipcrypto" ? ["7z", "bsdtar", "unzip"] : ["7z", "bsdtar"];
    it(`with ${encryption} opens in ${tools.join(", ")}`, needs(...tools), () =>
      inTemp(async (cwd) => {
        const expected = files(270_000);
        const entries = [
          ...NAMES.map((name) => ({ name, data: expected[name] })),
          { name: "folder/" },
          { name: "folder/streamed", data: chunked(expected.long, [9999]) },
        ];
        writeFileSync(`${cwd}/a.zip`, await collect(write(entries, { password, encryption })));
        const all = join([...Object.values(expected), expected.long]);
        for (const tool of tools) assertBytes(run(tool, [...OPENERS[tool], "a.zip"], { cwd }), all, tool);
      }));
  }
});

describe("a long password", () => {
  const entries = [{ name: "a", data: "A" }];
  const TOO_LONG = { name: "RangeError", message: /has 100 bytes.* 7-Zip .* at most 99/ };

  for (const [encryption, length] of [["aes-256", 99], ["zipcrypto", 300]]) {
    it(`of ${length} bytes opens in 7-Zip under ${encryption}`, needs("7z"), () =>
      inTemp(async (cwd) => {
        const password = "p".repeat(length);
        writeFileSync(`${cwd}/a.zip`, await write(entries, { password, encryption }).bytes());
        assert.equal(String(run("7z", ["x", "-so", `-p${password}`, "a.zip"], { cwd })), "A");
      }));
  }

  it("of 100 bytes is refused under AES, by a writer and in an entry", async () => {
    for (const password of ["p".repeat(100), "é".repeat(50), new Uint8Array(100)]) {
      assert.throws(() => write(entries, { password }), TOO_LONG);
      await assert.rejects(write([{ ...entries[0], password }], { encryption: "aes-128" }).bytes(), TOO_LONG);
    }
  });

  it(
    "still opens an archive that another tool has made with it",
    needs("bsdtar"),
    () =>
      inTemp(async (cwd) => {
        const password = "p".repeat(128);
        writeFileSync(`${cwd}/a`, "A");
        const flags = ["--options", "zip:encryption=aes256", "--passphrase", password];
        run("bsdtar", ["-a", ...flags, "-cf", "a.zip", "a"], { cwd });
        for (const [way, read] of READERS) {
          const [content] = await each(read(new Uint8Array(readFileSync(`${cwd}/a.zip`)), { password }));
          assertBytes(content, Uint8Array.of(0x41), way);
        }
      }),
  );
});
