// A part of an entry's content. Loaded on first use.
//
// `sliceContent` starts as near to the part as the entry allows: at the very byte if it is stored, at a chunk if it
// has a seek index, at a checkpoint if it is deflated, and otherwise at its start. An encrypted entry is authenticated
// first. landmarks.ts keeps what a slice has learnt of an entry for the next.
import { type ByteRange, type Bytes, sameBytes } from "../../../format/bytes.ts";
import { ENCRYPTED, readAesField, STORED } from "../../../format/fields.ts";
import { type Header, isBareDeflate, isStoredAsIs } from "../../../format/records.ts";
import { sizeFault } from "../../../format/zip_error.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import { noop } from "../../../streams/stop.ts";
import type { Password } from "../../types.ts";
import type { Fetcher } from "../fetching/fetcher.ts";
import { indexedContent, resumedContent } from "./deflated_content.ts";
import { type BodyAccess, findLandmarks, type PlacedContent } from "./landmarks.ts";

export async function* sliceContent(body: BodyAccess, range: ByteRange): AsyncGenerator<Bytes> {
  const { read, span: { central, name } } = body;
  if (!range.length) return;
  try {
    if (central.flags & ENCRYPTED) return yield* cutOut(await encryptedContent(body, range), range, central);
    const canStartLate = read.isPlain && (isStoredAsIs(central) || isBareDeflate(central));
    if (!canStartLate) return yield* cutOut(await wholeContent(body), range, central);
    for await (const part of cutOut(await startNearRange(body, range), range, central)) {
      read.context.reportProgress(name, part.length);
      yield part;
    }
  } catch (error) {
    throw read.toError(error);
  }
}

async function wholeContent(body: BodyAccess, password?: Password): Promise<PlacedContent> {
  const [stored, read] = await body.openData();
  read.password = password;
  return { position: 0, chunks: read.decode(stored) };
}

async function startNearRange(body: BodyAccess, range: ByteRange): Promise<PlacedContent> {
  const landmarks = await findLandmarks(body.span, body.fetcher);
  const { dataStart, index } = landmarks;
  if (index) return indexedContent(body, range, dataStart, index);
  if (isBareDeflate(body.span.central)) return resumedContent(body, range, landmarks);
  const start = dataStart + range.offset;
  return { position: range.offset, chunks: body.read.decompress(body.fetch(start, start + range.length)()) };
}

async function* cutOut(
  { position, chunks }: PlacedContent,
  range: ByteRange,
  central: Header,
): AsyncGenerator<Bytes> {
  const end = range.offset + range.length;
  for await (const chunk of chunks) {
    const part = chunk.subarray(Math.max(range.offset - position, 0), end - position);
    position += chunk.length;
    if (position > central.size) break;
    if (part.length) yield part;
    if (position >= end) return;
  }
  throw sizeFault(position, central.size, position > central.size);
}

// Only all of an encrypted entry shows that the password is right and that nothing was altered. So the first slice
// reads all of it, and the open archive remembers that it has passed.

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
const archives = /* @__PURE__ */ new WeakMap<Fetcher, Authentications>();

async function encryptedContent(body: BodyAccess, range: ByteRange): Promise<PlacedContent> {
  const { span, fetcher, read } = body;
  const { askPassword } = await import("../../passwords.ts");
  const { spelling } = await authenticate(body, await askPassword(read));
  const aes = readAesField(span.central);
  if (aes?.method !== STORED || read.context.options.codecs?.[STORED]) return wholeContent(body, spelling);
  const { createRangeDecryptor, headerSizeOf } = await import("../../../crypto/winzip_aes.ts");
  const landmarks = await findLandmarks(span, fetcher);
  const contentStart = landmarks.dataStart + headerSizeOf(aes.strength);
  landmarks.decryptAt ??= await createRangeDecryptor(
    spelling,
    await fetcher.get(landmarks.dataStart, contentStart),
  );
  const { decryptAt } = landmarks;
  async function* decryptRange(): AsyncGenerator<Bytes> {
    let position = range.offset;
    const take = body.fetch(contentStart + position, contentStart + position + range.length);
    for await (const piece of take()) {
      yield decryptAt(position, piece);
      position += piece.length;
      read.context.reportProgress(span.name, piece.length);
      await read.context.budget.spend(piece.length, "slow");
    }
  }
  return { position: range.offset, chunks: decryptRange() };
}

async function authenticate(body: BodyAccess, password: Password): Promise<Proof> {
  const { fetcher, span: { start } } = body;
  const known = archives.get(fetcher) ?? { proofs: new Map(), pending: new Map() };
  archives.set(fetcher, known);
  const { proofs, pending }: Authentications = known;
  for (;;) {
    const proof = proofs.get(start);
    if (proof && isSamePassword(proof.password, password)) return proof;
    // On workerd, a request that waits for another's work is cancelled as hung.
    if (!pending.has(start) || isWorkerd()) break;
    // If that read fails or is cancelled, this one tries for itself.
    await pending.get(start);
  }
  const reading = readAll(body, password).then((proof) => {
    proofs.set(start, proof);
    return proof;
  }).finally(() => pending.delete(start));
  pending.set(start, reading.catch(noop));
  return reading;
}

async function readAll(body: BodyAccess, given: Password): Promise<Proof> {
  // The caller may change or wipe its bytes later.
  const password = typeof given === "string" ? given : given.slice();
  const [stored, read] = await body.openData();
  read.password = password;
  read.reportedLength = Infinity;
  for await (const _ of read.decode(stored));
  return { password, spelling: read.spelling! };
}

function isSamePassword(a: Password, b: Password): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : sameBytes(a, b);
}
