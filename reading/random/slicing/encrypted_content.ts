// A part of an encrypted entry. Only all of an entry shows that the password is right and that nothing was altered,
// so the first slice reads all of it, and the open archive remembers that it has passed.
import { type Bytes, sameBytes } from "../../../format/bytes.ts";
import { STORED } from "../../../format/constants.ts";
import { readAesField } from "../../../format/extra_fields.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { noop } from "../../../streams/stop.ts";
import { COST } from "../../../streams/work_budget.ts";
import type { EntryRead } from "../../content.ts";
import { decodeContent } from "../../decode_content.ts";
import { askPassword } from "../../passwords.ts";
import type { Password } from "../../types.ts";
import type { ReadAheadCache } from "../fetching/read_ahead_cache.ts";
import { entryReadOf, findLandmarks, type PlacedContent, type SliceRead } from "./landmarks.ts";

/** That an entry is authentic under a password. */
interface Proof {
  password: Password;
  /** The bytes that the password turned out to stand for. */
  spelling: Uint8Array;
}

interface Authentications {
  proofs: Map<number, Proof>;
  /** The reads that are under way. None of them rejects. */
  pending: Map<number, Promise<unknown>>;
}

/** For each archive, by the offsets of its entries. */
const archives = /* @__PURE__ */ new WeakMap<ReadAheadCache, Authentications>();

export async function encryptedContent(slice: SliceRead): Promise<PlacedContent> {
  const { span, range, fetchBytes, earlyEndError } = slice;
  const { spelling } = await authenticate(slice, await askPassword(entryReadOf(span)));
  const aes = readAesField(span.central);
  if (aes?.method !== STORED || span.context.options.codecs?.[STORED]) {
    const [stored, read] = await slice.openData();
    return { position: 0, chunks: decodeContent(stored, { ...read, password: spelling }) };
  }
  const { createRangeDecryptor, headerSizeOf } = await import("../../../crypto/winzip_aes.ts");
  const landmarks = await findLandmarks(span);
  const contentStart = landmarks.dataStart + headerSizeOf(aes.strength);
  landmarks.decryptAt ??= await createRangeDecryptor(
    spelling,
    await span.cache.get(landmarks.dataStart, contentStart),
  );
  const { decryptAt } = landmarks;
  async function* decryptRange(): AsyncGenerator<Bytes> {
    let position = range.offset;
    const input = fetchBytes(contentStart + position, contentStart + position + range.length);
    for await (const piece of input.pieces(range.length, earlyEndError)) {
      yield decryptAt(position, piece);
      position += piece.length;
      span.context.reportProgress(span.entry.name, piece.length);
      await span.context.budget.spend(piece.length, COST.slow);
    }
  }
  return { position: range.offset, chunks: decryptRange() };
}

async function authenticate(slice: SliceRead, password: Password): Promise<Proof> {
  const { cache, start } = slice.span;
  const known = archives.get(cache) ?? { proofs: new Map(), pending: new Map() };
  archives.set(cache, known);
  const { proofs, pending }: Authentications = known;
  for (;;) {
    const proof = proofs.get(start);
    if (proof && isSamePassword(proof.password, password)) return proof;
    // On workerd, a request that waits for another's work is cancelled as hung.
    if (!pending.has(start) || isWorkerd()) break;
    // If that read fails or is cancelled, this one tries for itself.
    await pending.get(start);
  }
  const reading = readAll(slice, password).then((proof) => {
    proofs.set(start, proof);
    return proof;
  }).finally(() => pending.delete(start));
  pending.set(start, reading.catch(noop));
  return reading;
}

async function readAll({ openData }: SliceRead, given: Password): Promise<Proof> {
  // The caller may change or wipe its bytes later.
  const password = typeof given === "string" ? given : given.slice();
  const [stored, read] = await openData();
  const trial: EntryRead = { ...read, password, reportedLength: Infinity };
  for await (const _ of decodeContent(stored, trial));
  return { password, spelling: trial.spelling! };
}

function isSamePassword(a: Password, b: Password): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : sameBytes(a, b);
}
