import { assert, assertEquals, assertRejects } from "@std/assert";
import { TextLineStream } from "@std/streams";
import { stub } from "@std/testing/mock";
import { read, write, ZipError } from "@zipgo/zip";
import { chunked, collect } from "../support/data.ts";
import { inTemp } from "../support/tools.ts";
import { runExample } from "./examples.ts";

const EXAMPLE = "std_lines.ts";
// Most bytes are inside a character, so chunks end in the middle of both lines and characters.
const LINES = Array.from({ length: 40_000 }, (_, i) => `${i % 3 ? "INFO" : "ERROR"} ${i} 日本語の行です 😀`);
const ERRORS = LINES.filter((_, i) => i % 3 === 0);
const LOGS = [{ name: "old.log", data: "ERROR old\n" }, { name: "today.log", data: LINES.join("\r\n") }];

const linesOf = (entry) =>
  entry.stream().pipeThrough(new TextDecoderStream()).pipeThrough(new TextLineStream());

Deno.test("lines come out of an entry, the last one with no line end too", () =>
  inTemp(async (folder) => {
    await Deno.writeFile(`${folder}/logs.zip`, write(LOGS));
    using log = stub(console, "log");
    await runExample(EXAMPLE, folder);
    assertEquals(log.calls.map(({ args }) => args[0]), ERRORS);
  }));

Deno.test("the lines of a damaged entry end in an error", () =>
  inTemp(async (folder) => {
    const bytes = await collect(write(LOGS, { level: 0 }));
    bytes[bytes.length >> 1] ^= 1;
    await Deno.writeFile(`${folder}/logs.zip`, bytes);
    using log = stub(console, "log");
    const error = await assertRejects(() => runExample(EXAMPLE, folder), ZipError);
    assertEquals([error.code, error.entry], ["checksum", "today.log"]);
    assert(log.calls.length < ERRORS.length, "the end of the entry was not held back");
  }));

Deno.test("reading forward goes on to the next entry when a loop over lines is left", async () => {
  const upload = chunked(await collect(write(LOGS.toReversed())), [1000]);
  const firstLines = [];
  for await (const entry of read(upload, { limits: { maxBufferedBytes: 1000 } })) {
    for await (const line of linesOf(entry)) {
      firstLines.push(line);
      break;
    }
  }
  assertEquals(firstLines, [LINES[0], "ERROR old"]);
});
