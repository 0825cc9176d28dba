// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ecb, unsafe } from "@noble/ciphers/aes.js";
import { inflateRaw } from "pako";
import * as aes from "../../../crypto/winzip_aes.ts";
import * as zipcrypto from "../../../crypto/zipcrypto.ts";
import { assertBytes, encode, join, noise } from "../../support/data.ts";
import { sampleNamed, storedPart } from "../../support/method_samples.ts";
import { drain, fault, fleeting } from "../../support/method_stages.ts";

const SECRET = encode("secret");

async function seal(cipher, password, parameter, plain, sizes) {
  const encryptor = await cipher.createEncryptor(password, parameter);
  const parts = [encryptor.header];
  for await (const chunk of fleeting(plain, sizes)) parts.push(encryptor.update(chunk));
  return join([...parts, encryptor.finish()]);
}

const unseal = (cipher, password, parameter, bytes, sizes) =>
  drain(cipher.decrypt(fleeting(bytes, sizes), password, parameter));

describe("both ciphers", () => {
  it("decrypt what 7-Zip encrypted, a byte at a time", async () => {
    for (const [name, cipher] of [["aes-128", aes], ["zipcrypto", zipcrypto]]) {
      const sample = sampleNamed(name), parameter = cipher === aes ? 1 : sample.archive[17];
      const deflated = await unseal(cipher, SECRET, parameter, storedPart(sample).bytes, [1]);
      assertBytes(inflateRaw(deflated), sample.content);
    }
  });

  it("do not depend on where chunks end, and bound their own", async () => {
    for (
      const [cipher, parameter, overhead] of [[aes, 1, 20], [aes, 2, 24], [aes, 3, 28], [zipcrypto, 7, 12]]
    ) {
      for (const length of [0, 1, 16, 27, 300_000]) {
        const plain = noise(length),
          sealed = await seal(cipher, SECRET, parameter, plain, [1, 14, 33, 70_001]);
        assert.equal(sealed.length, length + overhead);
        assertBytes(await unseal(cipher, SECRET, parameter, sealed, [5, 19, 2 ** 20]), plain);
      }
    }
  });

  it("refuse data that is too short for their header and code", async () => {
    for (const [cipher, parameter] of [[aes, 3], [zipcrypto, 7]]) {
      const sealed = await seal(cipher, SECRET, parameter, noise(0));
      for (const length of [0, 5, sealed.length - 1]) {
        await assert.rejects(unseal(cipher, SECRET, parameter, sealed.subarray(0, length)), fault("corrupt"));
      }
    }
  });
});

describe("WinZip AES", () => {
  it("carries its counter past 2^32 blocks", () => {
    const key = noise(32), counters = new DataView(new ArrayBuffer(64));
    for (let i = 0; i < 4; i++) counters.setBigUint64(16 * i, 2n ** 32n - 2n + BigInt(i), true);
    const expected = ecb(key, { disablePadding: true }).encrypt(new Uint8Array(counters.buffer));
    const position = 16 * (2 ** 32 - 3) + 5;
    assertBytes(
      aes.applyKeyStream(unsafe.expandKeyLE(key), position, new Uint8Array(59)),
      expected.subarray(5),
    );
  });

  it("derives the same keys where WebCrypto refuses", async () => {
    const sample = sampleNamed("aes-128"), prototype = Object.getPrototypeOf(crypto.subtle);
    const { importKey } = prototype;
    let refused = 0;
    prototype.importKey = () => {
      refused++;
      return Promise.reject(new Error(`refusal ${refused}`));
    };
    try {
      assertBytes(inflateRaw(await unseal(aes, SECRET, 1, storedPart(sample).bytes)), sample.content);
    } finally {
      prototype.importKey = importKey;
    }
    assert.equal(refused, 1);
  });

  it("takes an empty password as a wrong one", async () => {
    const { bytes } = storedPart(sampleNamed("aes-128"));
    await assert.rejects(unseal(aes, encode(""), 1, bytes), fault("wrong-password"));
  });

  it("names an unknown strength", async () => {
    await assert.rejects(unseal(aes, SECRET, 4, noise(99)), fault("unsupported", /strength 4/));
  });
});
