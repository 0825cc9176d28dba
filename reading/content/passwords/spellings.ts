// The bytes that a password may have been for the program that wrote the archive. No header says which.
import { sameBytes } from "../../../format/bytes.ts";
import type { ReadContext } from "../../context.ts";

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
    const { encode } = await import("../../../codecs/code_pages/code_page.ts");
    const { codePages, budget } = this.#context;
    for (const name of [codePages.name ?? "cp437", ...COMMON_PAGES]) {
      if (!this.#byPage.has(name)) this.#byPage.set(name, encode(this.password, name));
      yield this.#byPage.get(name);
      await budget.spend();
    }
  }
}
