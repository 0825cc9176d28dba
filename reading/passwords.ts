// Decrypts an entry with the caller's password, in whichever of its spellings fits.
import { crc32 } from "../codecs/engine.ts";
import { wrongPasswordFault } from "../crypto/cipher.ts";
import { asBytes, type Bytes, MiB, sameBytes } from "../format/bytes.ts";
import { readAesField } from "../format/fields.ts";
import type { Header } from "../format/records.ts";
import { crcFault, DataFault } from "../format/zip_error.ts";
import type { ReadContext } from "./context.ts";
import type { EntryRead, StoredChunks } from "./entry_read.ts";
import type { Password } from "./types.ts";

/** The longest header with which a cipher checks a password: AES-256's salt and verifier. */
const MAX_HEADER_LENGTH = 18;
/** A trial ends after this much of the stored bytes or of the content. */
const TRIAL_LENGTH = MiB;
/** Thrown to a trial's decoder in place of more input, which would otherwise look like a cut. */
const END_OF_TRIAL = /* @__PURE__ */ Symbol("end of trial");

type Decrypt = (stored: StoredChunks, password: Uint8Array) => StoredChunks;
type Decompress = (compressed: StoredChunks) => AsyncIterable<Bytes>;

/** `decompress` is used only to try a password. */
export async function decryptChunks(
  stored: StoredChunks,
  read: EntryRead,
  decompress: Decompress,
): Promise<StoredChunks> {
  const given = read.password ?? await askPassword(read);
  const decrypt = await loadCipher(read.header);
  read.spelling = typeof given === "string" ? new TextEncoder().encode(given) : given;
  const hasOneSpelling = typeof given !== "string" || read.spelling.length === given.length;
  if (hasOneSpelling) return decrypt(stored, read.spelling);
  return decryptWithAnySpelling(new Rereadable(stored), given, read, decrypt, decompress);
}

/** The caller's password for an entry. */
export async function askPassword(read: EntryRead): Promise<Password> {
  const { entry, context: { options } } = read;
  const given = typeof options.password === "function" ? await options.password(entry) : options.password;
  if (typeof given === "string") return given;
  if (!given) throw read.error("password-required", "it is encrypted, and no `password` was given");
  const bytes = asBytes(given);
  if (!bytes) throw new TypeError("Cannot use the password: it must be a string or bytes");
  return bytes;
}

async function loadCipher(header: Header): Promise<Decrypt> {
  const aes = readAesField(header);
  if (aes) {
    const { decrypt } = await import("../crypto/winzip_aes.ts");
    return (stored, password) => decrypt(stored, password, aes.strength);
  }
  const { decrypt, checkByteOf } = await import("../crypto/zipcrypto.ts");
  return (stored, password) => decrypt(stored, password, checkByteOf(header));
}

async function* decryptWithAnySpelling(
  stored: Rereadable,
  password: string,
  read: EntryRead,
  decrypt: Decrypt,
  decompress: Decompress,
): AsyncGenerator<Uint8Array> {
  const spellings = spellingsOf(password, read.context);
  // ZipCrypto's check lets one wrong password in 256 through, so a spelling that is new must also decode the data.
  const needsTrial = !readAesField(read.header);
  let damage: DataFault | undefined;
  for await (const spelling of spellings.inOrder()) {
    if (needsTrial && spelling !== spellings.preferred) {
      const fault = await findFault(decompress(decrypt(trialInput(stored), spelling)), read);
      if (fault?.code !== "wrong-password") damage ??= fault;
      if (fault) continue;
    }
    read.spelling = spelling;
    try {
      for await (const chunk of decrypt(stored.read(MAX_HEADER_LENGTH), spelling)) {
        spellings.preferred = spelling;
        yield chunk;
      }
      return;
    } catch (error) {
      if (!(error instanceof DataFault) || error.code !== "wrong-password") throw error;
    }
  }
  throw damage ?? wrongPasswordFault();
}

async function* trialInput(stored: Rereadable): AsyncGenerator<Uint8Array> {
  let length = 0;
  for await (const chunk of stored.read(TRIAL_LENGTH)) {
    yield chunk;
    length += chunk.length;
    if (length >= TRIAL_LENGTH) throw END_OF_TRIAL;
  }
}

async function findFault(
  content: AsyncIterable<Bytes>,
  { header, context }: EntryRead,
): Promise<DataFault | undefined> {
  let size = 0;
  let crc = 0;
  try {
    for await (const chunk of content) {
      size += chunk.length;
      if (size > TRIAL_LENGTH) return;
      crc = crc32(chunk, crc, context.options.engine);
      await context.budget.spend(chunk.length, "slow");
    }
  } catch (error) {
    if (error === END_OF_TRIAL) return;
    if (error instanceof DataFault) return error;
    throw error;
  }
  if (crc !== header.crc32) return crcFault(crc, header.crc32);
}

/** Keeps the first of an entry's stored bytes, so that a read can start again with another password. */
class Rereadable {
  #kept: Uint8Array[] = [];
  #keptLength = 0;
  #rest: AsyncIterator<Uint8Array>;

  constructor(stored: StoredChunks) {
    this.#rest = stored[Symbol.asyncIterator]();
  }

  /** Reads from the start. Another read can follow if this one asks for no more once it has `lengthToKeep` bytes. */
  async *read(lengthToKeep: number): AsyncGenerator<Uint8Array> {
    yield* this.#kept;
    for (let step; !(step = await this.#rest.next()).done;) {
      if (this.#keptLength < lengthToKeep) {
        this.#kept.push(step.value.slice());
        this.#keptLength += step.value.length;
      }
      yield step.value;
    }
  }
}

// The bytes that a password may have been for the program that wrote the archive. No header says which.

/** Names may be plain ASCII. And Windows writes names in a DOS page, but may take a password in another. */
const COMMON_PAGES = [
  "cp437",
  "cp850",
  "windows-1252",
  "ibm866",
  "windows-1251",
  "cp852",
  "windows-1250",
  "gbk",
  "shift_jis",
  "big5",
  "euc-kr",
];

const NOT_ASCII = /[^\0-\x7f]/;

const lastSpellings = /* @__PURE__ */ new WeakMap<ReadContext, Spellings>();

/** The spellings of one password, which a reader keeps from entry to entry. */
export function spellingsOf(password: string, context: ReadContext): Spellings {
  const last = lastSpellings.get(context);
  if (last?.password === password) return last;
  const spellings = new Spellings(password, context);
  lastSpellings.set(context, spellings);
  return spellings;
}

class Spellings {
  readonly password: string;
  /** The one that has opened an entry last. */
  preferred: Uint8Array | undefined;
  #context: ReadContext;
  #byPage = new Map<string, Uint8Array | undefined>();

  constructor(password: string, context: ReadContext) {
    this.password = password;
    this.#context = context;
  }

  /** Gives each once, the likeliest first. The code pages are loaded only if the caller gets as far as them. */
  async *inOrder(): AsyncGenerator<Uint8Array> {
    const given: Uint8Array[] = [];
    for await (const bytes of this.#all()) {
      if (!bytes || given.some((other) => sameBytes(other, bytes))) continue;
      given.push(bytes);
      yield bytes;
    }
  }

  async *#all(): AsyncGenerator<Uint8Array | undefined> {
    yield this.preferred;
    yield new TextEncoder().encode(this.password);
    if (!NOT_ASCII.test(this.password)) return;
    const { encode } = await import("../codecs/code_pages/code_page.ts");
    const { codePages, budget } = this.#context;
    for (const name of [codePages.name ?? "cp437", ...COMMON_PAGES]) {
      if (!this.#byPage.has(name)) this.#byPage.set(name, encode(this.password, name));
      yield this.#byPage.get(name);
      await budget.spend();
    }
  }
}
