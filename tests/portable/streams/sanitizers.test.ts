// @ts-nocheck: tests carry no type annotations.
// With `sanitizeOps`, Deno fails a user's test that ends while a timer of ours is pending. node:test cannot turn
// that on, and a timer left by any other test would count too, so these use `Deno.test` in a file of their own.
import assert from "node:assert/strict";
import { it } from "node:test";
import { open, write } from "../../../mod.ts";
import { isDeno } from "../../../streams/runtime.ts";
import { WorkBudget } from "../../../streams/work_budget.ts";

function sanitized(name, fn) {
  if (isDeno()) Deno.test({ name, fn, sanitizeOps: true });
  else it(name, { skip: "only Deno has sanitizers" }, fn);
}

sanitized("work that ends within its budget leaves no timer", () => {
  assert.equal(new WorkBudget().spend(1e6), undefined);
});

sanitized("work that has paused leaves no timer", async () => {
  const budget = new WorkBudget();
  const pause = budget.spend(1e9);
  assert.ok(pause);
  await pause;
  assert.equal(budget.spend(1e6), undefined);
});

sanitized("writing and reading an archive leaves no timer", async () => {
  const data = new Uint8Array(1e6);
  const archive = await open(write([{ name: "a", data }], { level: 0 }));
  assert.equal((await archive.get("a").bytes()).length, data.length);
});
