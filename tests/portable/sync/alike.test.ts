// @ts-nocheck: tests carry no type annotations.
import { describe, it } from "node:test";
import fc from "fast-check";
import {
  copiesAlike,
  editsAlike,
  namesAlike,
  opensAlike,
  writesAlike,
} from "../../support/sync_properties.ts";

describe("the synchronous calls give the results, errors and warnings of the others", () => {
  it("for any archive, sound or damaged", () => fc.assert(opensAlike, { seed: 1, numRuns: 400 }));
  it("for any name", () => fc.assert(namesAlike, { seed: 2, numRuns: 60 }));
  it("for any entries to write", () => fc.assert(writesAlike, { seed: 3, numRuns: 100 }));
  it("for any entries to copy", () => fc.assert(copiesAlike, { seed: 4, numRuns: 50 }));
  it("for any edit", () => fc.assert(editsAlike, { seed: 5, numRuns: 200 }));
});
