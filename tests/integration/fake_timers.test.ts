// The library is first imported under fake timers that it cannot tell from real ones. recipes/ has Jest and Vitest.
import assert from "node:assert/strict";
import { it, mock } from "node:test";

it("a long job ends once the real timers are back", async () => {
  mock.timers.enable({ apis: ["setTimeout"] });
  const { write } = await import("../../writer.ts");
  mock.timers.reset();
  const bytes = await write([{ name: "a", data: new Uint8Array(200e6) }]).bytes();
  assert.ok(bytes.length > 100_000);
});
