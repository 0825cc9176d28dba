// What a reader that can wait has beside its `ReadState`: a stop, a budget, and code pages that load on first use.
import type { Guesser } from "../codecs/code_pages/guess.ts";
import { crc32 } from "../codecs/engine.ts";
import { checkIsCp437, codePageName, CP437, HeaderTextDecoder, runtimeCodePage } from "../format/names.ts";
import type { Input } from "../format/origin.ts";
import { isWorkerd } from "../streams/runtime.ts";
import { Stop } from "../streams/stop.ts";
import { WorkBudget } from "../streams/work_budget.ts";
import { ReadState } from "./state.ts";
import type { ReadOptions } from "./types.ts";

/** A request that workerd drops never removes its listeners, which would keep its buffers as long as the archive. */
const MAX_WORKERD_LISTENERS = 32;

export class ReadContext extends ReadState {
  readonly codePages: CodePageChooser;
  readonly text: HeaderTextDecoder;
  /** Fires on an abort, and when an archive is closed. */
  readonly stop: Stop;
  readonly budget: WorkBudget;
  readonly inputs: Set<Input> = new Set();
  /** Whether a forward reader goes past an entry that is over `maxEntrySize`, even if it must inflate it for that. */
  passesLargeEntries = false;
  #discardedBytes = 0;

  /** It has the code page and the budget of a `first` reader of the same archive, and stops with that or with `stop`. */
  constructor(options: ReadOptions, first?: ReadContext, stop?: Stop) {
    super(options);
    this.codePages = first?.codePages ??
      new CodePageChooser(options.encoding, (oddity) => this.warn("ambiguous", oddity));
    this.text = this.codePages.text;
    this.stop = new Stop(options.signal, first?.stop, stop);
    // A signal belongs to one request, so whatever has a signal is not kept for long.
    if (isWorkerd() && !options.signal) this.stop.maxListeners = MAX_WORKERD_LISTENERS;
    this.budget = first?.budget ?? new WorkBudget(() => this.stop.throwIfFired());
  }

  learnCodePage(names: Iterable<Uint8Array | undefined>): Promise<void> {
    return this.codePages.learn(names, this.budget);
  }

  /** Counts what is inflated only to find an entry's end, of which `size` bytes have come so far. */
  countDiscarded(entry: string, size: number, more: number): void {
    if (!this.passesLargeEntries) return this.countAgainstLimits(entry, size, more);
    // The work has the same bound, but takes no room from the entries that are wanted.
    this.#discardedBytes += more;
    this.checkLimit("maxTotalSize", this.#discardedBytes, entry);
  }

  /** For salvage, whose trials count against limits of their own, and tell the caller of no progress or oddity. */
  forTrials(onWarning?: ReadOptions["onWarning"]): ReadContext {
    return new ReadContext({ ...this.options, onProgress: undefined, onWarning }, this);
  }
}

// The pages and the guess are loaded on first use. That can fail, as in a service worker, which may not use
// `import()`. The reader then makes do with the runtime's decoder, or with CP437, as far as those can be right.

const BUNDLE_ADVICE = "bundle the library into one file, since it cannot load its parts on demand here";

/** Names may repeat the same few words for ever, so their number is bounded too. */
const MAX_NAMES = 4096;

/** Gives a `HeaderTextDecoder` its code page: the one that the caller has named, or else a guess. */
export class CodePageChooser {
  readonly text: HeaderTextDecoder;
  /** The page that was named or guessed. */
  name: string | undefined;
  readonly #isNamed: boolean;
  #needsLoading: boolean;
  #warn: (oddity: string) => void;
  #guesser: Guesser | undefined;
  #nameCount = 0;
  #hasDoubted = false;

  /** An unknown `encoding` is a `RangeError`. */
  constructor(encoding: string | undefined, warn: (oddity: string) => void) {
    this.#isNamed = encoding !== undefined;
    this.name = encoding === undefined ? undefined : codePageName(encoding);
    this.#needsLoading = this.#isNamed && this.name !== "cp437";
    this.#warn = warn;
    this.text = new HeaderTextDecoder(this.#isNamed, crc32);
  }

  /** Must be awaited, if it gives a promise, before any text is decoded. */
  prepare(): Promise<void> | undefined {
    if (this.#needsLoading) return this.#loadNamedPage(this.name!);
  }

  async #loadNamedPage(name: string): Promise<void> {
    try {
      const { codePage } = await import("../codecs/code_pages/code_page.ts");
      this.text.legacy = codePage(name);
    } catch {
      this.text.legacy = runtimeCodePage(name, BUNDLE_ADVICE);
    }
    this.#needsLoading = false;
  }

  /** Whether more names could change the choice. */
  get wantsNames(): boolean {
    return !this.#isNamed && this.#nameCount < MAX_NAMES && !this.#guesser?.hasEnough;
  }

  /** Chooses by these names and the earlier ones. `undefined` stands for a name that needs no code page. */
  async learn(names: Iterable<Uint8Array | undefined>, budget: WorkBudget): Promise<void> {
    for (const name of names) {
      if (!this.wantsNames) break;
      if (name) await this.#consider(name);
      await budget.spend();
    }
    this.#choose();
  }

  async #consider(name: Uint8Array): Promise<void> {
    this.#nameCount++;
    if (this.#nameCount === 1) this.#guesser = await loadGuesser().catch(() => undefined);
    if (this.#guesser) this.#guesser.add(name);
    else checkIsCp437(name, `or ${BUNDLE_ADVICE}`);
  }

  /** Warns if the choice is news. */
  #choose(): void {
    if (!this.#nameCount) return;
    const guesser = this.#guesser;
    const { page, isDoubtful } = guesser?.guess() ?? { isDoubtful: true };
    if (isDoubtful) {
      // An earlier guess is still better than a page that looks wrong.
      if (!this.name && !this.#hasDoubted) this.#warnOfChoice("cp437, which may be wrong");
      this.#hasDoubted = true;
    } else if (page?.name !== this.name) {
      this.name = page?.name;
      this.text.legacy = page ? guesser!.encodingFor(page) : CP437;
      this.#warnOfChoice(`${this.name ?? "cp437"}, which is a guess`);
    }
  }

  #warnOfChoice(choice: string): void {
    this.#warn(`does not say how its names are encoded, so they are read as ${choice}; \`encoding\` sets it`);
  }
}

async function loadGuesser(): Promise<Guesser> {
  const { Guesser } = await import("../codecs/code_pages/guess.ts");
  return new Guesser();
}
