// @ts-nocheck: tests carry no type annotations.
import { describe, it } from "node:test";
import fc from "fast-check";
import { readersAgree, roundTrip, survivesDamage } from "../support/properties.ts";

describe("properties", () => {
  it("every field survives a round trip", () => fc.assert(roundTrip, { seed: 1, numRuns: 60 }));
  it("both readers agree", () => fc.assert(readersAgree, { seed: 2, numRuns: 200 }));
  it("damage gives the right bytes or a ZipError", () =>
    fc.assert(survivesDamage, { seed: 3, numRuns: 500 }));
});
