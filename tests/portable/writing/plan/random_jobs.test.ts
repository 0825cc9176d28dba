// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { plan } from "../../../../mod.ts";
import { zip } from "../../../support/archives.ts";
import { assertBytes, chunked, collect, noise, seeded } from "../../../support/data.ts";
import { bytesRead, cancelAfter, dropping, sliceAnew, withoutWaits } from "../../../support/planned.ts";

const SMALL = 65_536;

/** Random entries, whose sources drop now and then. `opened` logs them, and `version` changes their content. */
function randomJob(seed, version = 1) {
  const next = seeded(seed);
  const below = (limit) => next() % limit;
  const opened = [];
  const entries = Array.from({ length: 1 + below(5) }, (_, i) => {
    const size = [0, 1 + below(300), SMALL - 1 + below(3), SMALL + below(100_000)][below(4)];
    const bytes = noise(size, 100 * version + i);
    let hasJustFailed = false;
    function stream(range) {
      const log = { pulled: 0 };
      opened.push(log);
      const part = range ? bytes.subarray(range.offset, range.offset + range.length) : bytes;
      hasJustFailed = !hasJustFailed && size > 0 && below(3) === 0;
      if (hasJustFailed && below(4) === 0) throw new Error("busy");
      const body = hasJustFailed
        ? dropping(part.subarray(0, below(part.length)), undefined, log)
        : chunked(part, [1000 + below(50_000)], log);
      return i % 2 ? body : { range, size, body };
    }
    return { name: `${i}`, size, etag: `v${version}`, stream, bytes };
  });
  return { entries, opened, below };
}

/** Slices that cover the archive. Half of the cuts are near a record. */
function randomSlices({ entries, below }, size) {
  const edges = [0];
  for (const entry of entries) edges.push(edges.at(-1) + 40 + entry.size + (entry.size > SMALL ? 16 : 0));
  const nearEdge = () => Math.min(Math.max(edges[below(edges.length)] - 20 + below(70), 0), size);
  const cuts = Array.from({ length: below(8) }, () => below(2) ? nearEdge() : below(size));
  const bounds = [0, ...cuts.sort((a, b) => a - b), size];
  return bounds.slice(1).map((end, i) => [bounds[i], end]);
}

const wholeOf = ({ entries }) =>
  zip(entries.map(({ name, size, bytes }) => ({ name, size, stream: () => chunked(bytes) })), {
    compression: "store",
    reproducible: true,
  });

describe("plan: random jobs", () => {
  it("read each byte once when slices are made in order", () =>
    withoutWaits(async () => {
      for (let seed = 1; seed <= 40; seed++) {
        const job = randomJob(seed), saved = [];
        const whole = await wholeOf(job);
        const slices = randomSlices(job, whole.length);
        for (const slice of slices) {
          assertBytes(
            await sliceAnew(job.entries, saved, ...slice),
            whole.subarray(...slice),
            `seed ${seed}`,
          );
        }
        let at = 0, expected = 0;
        for (const { size } of job.entries) {
          // The first slice with a byte of a small entry's CRC reads all of it, and later ones read their own parts.
          const [, end] = slices.find(([, end]) => end > at + 14);
          at += 40 + size + (size > SMALL ? 16 : 0);
          expected += size + (size > SMALL ? 0 : Math.min(Math.max(at - end, 0), size));
        }
        assert.equal(bytesRead(job.opened), expected, `seed ${seed}`);
      }
    }));

  it("give the same bytes in any order, with lost, repeated and foreign checksums", () =>
    withoutWaits(async () => {
      for (let seed = 101; seed <= 140; seed++) {
        const job = randomJob(seed);
        const { entries, opened, below } = job;
        const whole = await wholeOf(job);
        const shuffled = (list) =>
          list.map((item) => [below(1000), item]).sort(([a], [b]) => a - b).map(([, item]) => item);
        let saved = [];
        await sliceAnew(randomJob(seed, 2).entries, saved);
        for (const [start, end] of shuffled([1, 2].flatMap(() => randomSlices(job, whole.length)))) {
          saved = shuffled(
            saved.flatMap((value) => [[], [value, value], [value], [value], [value]][below(5)]),
          );
          const slice = plan(entries, { checksums: saved, onChecksum: (value) => saved.push(value) }).slice(
            start,
            end,
          );
          if (below(3) === 0) await cancelAfter(slice.stream(), below(end - start + 1));
          assertBytes(await collect(slice.stream()), whole.subarray(start, end), `seed ${seed}`);
        }
        const directoryAt = -22 - 56 * entries.length;
        assertBytes(await sliceAnew(entries, saved, directoryAt), whole.slice(directoryAt), `seed ${seed}`);
        opened.length = 0;
        assertBytes(await sliceAnew(entries, saved, directoryAt), whole.slice(directoryAt), `seed ${seed}`);
        assert.deepEqual(opened, [], `seed ${seed}`);
      }
    }));
});
