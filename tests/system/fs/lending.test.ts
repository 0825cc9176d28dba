// The writer uses a buffer again once a file sink or a reader is done with it. Nobody else may see that happen.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink } from "../../../fs.ts";
import { open, read, write } from "../../../mod.ts";
import { assertBytes, chunked, collect, join as joinBytes, noise } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";

const FILES = [1, 2, 3].map((seed) => noise(2_000_000, seed));
const archive = (sized = true) =>
  write(
    FILES.map((data, index) => ({
      name: `${index}`,
      data: chunked(data, [65_536]),
      size: sized ? data.length : undefined,
    })),
    { compression: "store", reproducible: true },
  );

describe("an archive of large chunks", () => {
  it("comes whole into a file, and to whoever keeps the chunks on the way", () =>
    inTemp(async (folder) => {
      const path = join(folder, "a.zip");
      const expected = await collect(archive());
      await archive().pipeTo(fileSink(path));
      assertBytes(readFileSync(path), expected);

      const [saved, kept] = archive().tee();
      await saved.pipeTo(fileSink(path));
      assertBytes(await collect(kept), expected);
    }));

  it("is read straight from the writer by a consumer that keeps every chunk, or reads late", async () => {
    for (const sized of [true, false]) {
      const kept = [];
      for await (const entry of read(archive(sized))) {
        for await (const chunk of entry.stream()) kept.push(chunk);
      }
      assertBytes(joinBytes(kept), joinBytes(FILES));

      const bodies = [];
      for await (const entry of read(archive(sized))) bodies.push(entry.stream());
      assert.equal(bodies.length, FILES.length);
      for (const [index, body] of bodies.entries()) assertBytes(await collect(body), FILES[index]);
    }
  });

  it("is buffered whole by open", async () => {
    const { entries } = await open(archive());
    for (const [index, data] of FILES.entries()) assertBytes(await entries[index].bytes(), data);
  });
});
