// The entries that the GLOB operands and -x choose, for the commands that go through an archive.
import { quote } from "../format/zip_error.ts";
import { Selection } from "../fs/patterns.ts";
import type { Invocation } from "./arguments.ts";
import type { Session } from "./session.ts";

export class Choice {
  #selection: Selection;
  #command: string;
  #session: Session;

  constructor({ command, operands, flags }: Invocation, session: Session) {
    this.#selection = new Selection(operands.length ? operands : undefined, flags.exclude);
    this.#command = command;
    this.#session = session;
  }

  /** For when all entries are known. A pattern that matches nothing then fails before anything is done. */
  among<Entry extends { name: string }>(entries: readonly Entry[]): Entry[] {
    for (const { name } of entries) this.#selection.note(name);
    const chosen = entries.filter(({ name }) => this.#selection.wants(name));
    this.check();
    return chosen;
  }

  /** For entries that come one by one. Call `check` after the last. */
  wantsNext = (name: string): boolean => {
    this.#selection.note(name);
    return this.#selection.wants(name);
  };

  check(): void {
    const wrong = this.#selection.takeWrongVerdict();
    if (wrong) throw wrongChoiceError(this.#command, wrong.name, wrong.verdict === "wanted");
    const [unused] = this.#selection.selected?.unused ?? [];
    if (unused) throw new Error(`Cannot ${this.#command} ${quote(unused)}: no entry matches it`);
    this.#session.warnOfUnused("-x", this.#selection.excluded);
  }
}

/** In a pipe, a pattern takes a name in another spelling before it is known that no exact match will come. */
function wrongChoiceError(command: string, name: string, wasWanted: boolean): Error {
  return new Error(
    `Cannot apply the patterns: ${quote(name)} was ${
      wasWanted ? `${command}ed` : "left out"
    } as a match in ` +
      "another Unicode form or case, but a later entry is an exact match; read the archive from a file",
  );
}
