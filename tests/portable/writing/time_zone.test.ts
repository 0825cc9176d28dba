// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { u32 } from "../../../format/bytes.ts";
import { open, plan, write, zipResponse, ZipWriter } from "../../../mod.ts";
import { zip } from "../../support/archives.ts";
import { assertBytes, collect } from "../../support/data.ts";

/** The DOS time of an archive's first entry, as text. */
function dosClock(bytes) {
  const time = u32(bytes, 10);
  const date = [1980 + (time >>> 25), (time >> 21 & 15) - 1, time >> 16 & 31];
  const clock = [time >> 11 & 31, time >> 5 & 63, (time & 31) * 2];
  return new Date(Date.UTC(...date, ...clock)).toISOString().slice(0, 19);
}
const dated = (lastModified) => [{ name: "a", data: "a", lastModified }];
const exactTime = async (bytes) => (await open(bytes)).get("a").lastModified;

describe("timeZone", () => {
  it("writes the zone's clock on both sides of a change, and the same exact time", async () => {
    const cases = [
      ["America/New_York", "2024-03-10T06:59:59Z", "2024-03-10T01:59:58"],
      ["America/New_York", "2024-03-10T07:00:00Z", "2024-03-10T03:00:00"],
      ["America/New_York", "2024-11-03T05:59:59Z", "2024-11-03T01:59:58"],
      ["America/New_York", "2024-11-03T06:00:00Z", "2024-11-03T01:00:00"],
      ["Australia/Lord_Howe", "2024-10-05T15:29:59Z", "2024-10-06T01:59:58"],
      ["Australia/Lord_Howe", "2024-10-05T15:30:00Z", "2024-10-06T02:30:00"],
      ["Pacific/Apia", "2011-12-30T09:59:59Z", "2011-12-29T23:59:58"],
      ["Pacific/Apia", "2011-12-30T10:00:00Z", "2011-12-31T00:00:00"],
      ["Asia/Kathmandu", "2023-12-31T18:15:00Z", "2024-01-01T00:00:00"],
      ["America/Los_Angeles", "1980-01-01T03:00:00Z", "1980-01-01T00:00:00"],
      ["Asia/Tokyo", "1979-12-31T20:00:00Z", "1980-01-01T05:00:00"],
      ["Asia/Tokyo", "2200-01-01T00:00:00Z", "2107-12-31T23:59:58"],
    ];
    for (const [timeZone, instant, clock] of cases) {
      const bytes = await zip(dated(new Date(instant)), { timeZone });
      assert.deepEqual([dosClock(bytes), await exactTime(bytes)], [clock, Date.parse(instant)]);
    }
    assert.equal(dosClock(await zip(dated(1e20), { timeZone: "Asia/Tokyo" })), "2107-12-31T23:59:58");
  });

  it("is taken by every writer, and wins over `reproducible`", async () => {
    const entries = dated("2024-07-01T12:00:00Z");
    const options = { timeZone: "Asia/Tokyo", reproducible: true, compression: "store" };
    const written = await zip(entries, options);
    assert.equal(dosClock(written), "2024-07-01T21:00:00");
    const writer = new ZipWriter(options);
    const input = writer.writable.getWriter();
    const [piped] = await Promise.all([collect(writer.readable), input.write(entries[0]), input.close()]);
    assertBytes(piped, written);
    assertBytes(await collect(zipResponse(entries, options).body), written);
    assertBytes(await collect(plan(entries, { timeZone: options.timeZone }).stream()), written);
  });

  it("reads an ISO time with no offset on the zone's clock", async () => {
    const cases = [
      ["2024-07-01T12:00", "2024-07-01T16:00:00Z"],
      ["2024-03-10T02:30:00", "2024-03-10T07:30:00Z"],
      ["2024-03-10T03:00:00", "2024-03-10T07:00:00Z"],
      ["2024-11-03T01:30:00.999", "2024-11-03T05:30:00Z"],
      ["2024-11-03T02:00:00", "2024-11-03T07:00:00Z"],
      ["2024-07-01T12:00+02:00", "2024-07-01T10:00:00Z"],
      ["2024-07-01", "2024-07-01T00:00:00Z"],
    ];
    const options = { timeZone: "America/New_York" };
    for (const [text, instant] of cases) {
      assert.equal(await exactTime(await zip(dated(text), options)), Date.parse(instant), text);
    }
    assert.throws(() => plan(dated("2024-07-01T25:00"), options), /lastModified/);
  });

  it("leaves the fixed date and a copied time as they are", async () => {
    const old = await open(await zip(dated(1.7e12), { timeZone: "America/New_York" }));
    for (const entries of [dated(undefined), old.entries]) {
      assertBytes(
        await zip(entries, { reproducible: true, timeZone: "Asia/Tokyo" }),
        await zip(entries, { reproducible: true }),
      );
    }
  });

  it("refuses an unknown zone at the call", () => {
    for (const timeZone of ["Mars/Olympus", ""]) {
      for (const call of [write, plan, zipResponse, (_, options) => new ZipWriter(options)]) {
        assert.throws(() => call([], { timeZone }), { name: "RangeError", message: /timeZone is/ });
      }
    }
  });

  it("asks Intl about once a day, and never without the option", () => {
    const { DateTimeFormat } = Intl;
    let calls = 0;
    Intl.DateTimeFormat = function (...args) {
      const { format } = new DateTimeFormat(...args);
      calls++;
      this.format = (time) => {
        calls++;
        return format(time);
      };
    };
    try {
      const entries = Array.from(
        { length: 1000 },
        (_, i) => ({ name: `${i}/`, lastModified: 1e12 + i * 6e5 }),
      );
      plan(entries);
      assert.equal(calls, 0);
      plan(entries, { timeZone: "Europe/Paris" });
      assert.ok(calls > 0 && calls < 12, `${calls} calls`);
    } finally {
      Intl.DateTimeFormat = DateTimeFormat;
    }
  });
});
