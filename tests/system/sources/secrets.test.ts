// What this runtime's own `fetch` says of a URL when it fails.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { inspect } from "node:util";
import { open } from "../../../mod.ts";
import { refuses, zip } from "../../support/archives.ts";
import { freePorts } from "../../support/ports.ts";

describe("a fetch that fails", () => {
  it("leaves no secret of its URL in the error", async () => {
    const host = `127.0.0.1:${(await freePorts(1))[0]}`;
    // The literals are joined here, since Bun prints the source around an error.
    const secret = ["hunter", 2].join("");
    const urls = [
      `http://${host}/a?sig=${secret}`,
      `http://u:${secret}@${host}/a`,
      `http://[/a?sig=${secret}`,
    ];
    for (const url of urls) {
      for (const call of [() => zip([{ name: "a", data: () => fetch(url) }]), () => open(fetch(url))]) {
        const error = await refuses(call(), "source");
        assert.ok(!inspect(error, { depth: 9, showHidden: true }).includes(secret), url);
      }
    }
  });
});
