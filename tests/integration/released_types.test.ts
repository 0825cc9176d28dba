// Holds the types to what the manual shows, which takes Deno's tools.
import { describe, it } from "node:test";
import { binaries } from "../support/runtimes.ts";
import { run } from "../support/tools.ts";

describe("the released types", () => {
  it("accept a program that follows the manual", () => {
    run(binaries.deno, ["check", "--quiet", "tests/system/released/program/manual.ts"], {
      env: { NO_COLOR: "1" },
    });
  });
});
