import { assertEquals } from "@std/assert";
import { examples } from "./examples.ts";

Deno.test("the page has one example under each heading that the tests run, and no other", () => {
  assertEquals(examples.map(({ heading }) => heading), [
    "A folder and back",
    "Lines of an entry",
    "From tar to ZIP",
    "From ZIP to tar",
    "An idle limit under FakeTime",
  ]);
});
