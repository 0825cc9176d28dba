import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { open, read, write, ZipError, ZipWriter } from "@zipgo/zip";
import { assertBytes, chunked, collect, join, noise, prose } from "../support/data.ts";

const BODY = noise(500_000);
const ARCHIVE = await collect(write([{ name: "a", data: BODY }, { name: "b", data: "B" }], { level: 0 }));

/** Asks for a body that does not fit the buffer, and then for the next entry. */
async function leaveBodyBehind(limits) {
  const entries = read(chunked(ARCHIVE), { limits: { maxBufferedBytes: 1000, ...limits } }).getReader();
  const body = (await entries.read()).value.stream();
  return { entries, body, next: entries.read() };
}

/** Goes from timer to timer until `isDone`. The clock stands still while there is none. */
async function advanceUntil(time, isDone) {
  while (!isDone()) await time.nextAsync();
}

for (const [limits, expected] of [[{}, 30_000], [{ maxIdleTime: 1234 }, 1234]]) {
  Deno.test(`a body that nobody reads is dropped after exactly ${expected} ms`, async () => {
    using time = new FakeTime(0);
    const { entries, body, next } = await leaveBodyBehind(limits);
    let movedOnAt;
    next.then(() => {
      movedOnAt = time.now;
    });
    await advanceUntil(time, () => movedOnAt !== undefined || time.now > expected);
    assertEquals(movedOnAt, expected);
    const error = await assertRejects(() => collect(body), ZipError);
    assertEquals(error.code, "entry-passed");
    assertEquals(await (await next).value.text(), "B");
    await entries.cancel();
    assertEquals(time.next(), false, "a timer is left");
  });
}

Deno.test("a slow consumer keeps its body, though all its pauses together pass the limit", async () => {
  using time = new FakeTime(0);
  const { entries, body, next } = await leaveBodyBehind({ maxIdleTime: 1000 });
  const chunks = [];
  for await (const chunk of body) {
    chunks.push(chunk);
    await time.tickAsync(999);
  }
  assertBytes(join(chunks), BODY);
  assertEquals([time.now > 2000, (await next).value.name], [true, "b"]);
  await entries.cancel();
});

Deno.test("long work ends while the clock stands still, and is dated by that clock", async () => {
  using time = new FakeTime("2001-02-03T04:05:07Z");
  const data = prose(8e6);
  const archive = await open(write([{ name: "a", data }], { password: "secret" }), { password: "secret" });
  assertBytes(await archive.get("a").bytes(), data);
  assertEquals(archive.get("a").lastModified, time.start);
});

Deno.test("a writer that waits for an entry sends what it has when the clock ticks", async () => {
  using time = new FakeTime();
  const { readable, writable } = new ZipWriter();
  const reader = readable.getReader();
  const first = reader.read();
  await writable.getWriter().write({ name: "a", data: "A" });
  assertEquals(await Promise.race([first, time.runMicrotasks()]), undefined);
  time.tick();
  assertBytes((await first).value.subarray(0, 4), Uint8Array.of(0x50, 0x4b, 3, 4));
  await reader.cancel();
});
