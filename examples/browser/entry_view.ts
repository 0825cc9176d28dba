// The pane for the selected entry: its facts, password prompt, preview and Save button.
import type { ZipEntry } from "@zipgo/zip";
import { byId, element } from "./dom.ts";
import { offer, TEXT_ENCODINGS } from "./encodings.ts";
import { notice, preview } from "./preview.ts";
import { codeOf, explain, type Problem } from "./problems.ts";
import { byteSize, fileName, visible } from "./text.ts";
import { save } from "./transfer.ts";

const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const passwordField = byId<HTMLInputElement>("password");
const saveButton = byId<HTMLButtonElement>("save-entry");
const encodingField = offer(byId("text-encoding"), TEXT_ENCODINGS);

/** What is kept for one open archive. */
export interface Session {
  isRemote?: boolean;
  /** The password last entered, which is tried on every encrypted entry. */
  password?: string;
  /** The save under way, which needs the archive to stay open. */
  saving?: Promise<unknown>;
}

let previewAbort = new AbortController();

/** Text is likely to be in the encoding that the user has chosen for the names. */
export function presetTextEncoding(ofNames: string): void {
  encodingField.value = ofNames in TEXT_ENCODINGS ? ofNames : "";
}

export async function showEntry(
  entry: ZipEntry | undefined,
  session: Session,
  passwordTyped = false,
): Promise<void> {
  previewAbort.abort();
  previewAbort = new AbortController();
  const { signal } = previewAbort;
  const show = (...nodes: Node[]) => byId("preview").replaceChildren(...nodes);
  byId("entry-bar").hidden = !entry;
  byId("unlock").hidden = true;
  byId("text-bar").hidden = !entry || entry.directory;
  encodingField.onchange = () => showEntry(entry, session);
  passwordField.value = "";
  if (!entry) return show(notice("Select an entry to preview it."));
  showFacts(entry, session);
  if (entry.directory) return show(notice("This is a folder."));
  show(element("p", "blank waiting", "Reading…"));
  try {
    const nodes = await preview(entry, encodingField.value, signal);
    if (signal.aborted) return;
    show(...nodes);
    saveButton.disabled = false;
    if (passwordTyped) saveButton.focus();
  } catch (error) {
    if (signal.aborted) return;
    if (needsPassword(error)) return askPassword(entry, session, passwordTyped);
    show(problemView(explain(error, !!session.isRemote), () => showEntry(entry, session)));
    saveButton.disabled = entry.encrypted;
  }
}

function problemView({ title, detail }: Problem, retry: () => void): HTMLElement {
  const button = element("button", "", "Try again");
  button.onclick = () => {
    byId("entries").focus();
    retry();
  };
  const problem = element("div", "problem", element("strong", "", title), element("p", "", detail), button);
  problem.setAttribute("role", "alert");
  return problem;
}

function needsPassword(error: unknown): boolean {
  return codeOf(error) === "password-required" || codeOf(error) === "wrong-password";
}

function showFacts(entry: ZipEntry, session: Session): void {
  byId("entry-name").textContent = visible(entry.name) || "(no name)";
  const hasDate = !Number.isNaN(new Date(entry.lastModified).getTime());
  const facts = [
    entry.symlink && "Symbolic link",
    !entry.directory && `${byteSize(entry.size)} (${byteSize(entry.compressedSize)} packed)`,
    hasDate && DATE.format(entry.lastModified),
  ];
  byId("entry-facts").replaceChildren(
    ...facts.flatMap((fact) => fact ? element("span", "", fact + " ") : []),
  );
  saveButton.hidden = entry.directory;
  // The password comes first, since a browser shows the save dialog only soon after a click.
  saveButton.disabled = entry.encrypted;
  saveButton.onclick = () => {
    const { signal } = previewAbort;
    const name = fileName(entry.name.split(/[/\\]/).at(-1)!);
    const saving = save(name, {
      size: entry.size,
      stream: () => entry.stream(),
      explain: (error) => explain(error, !!session.isRemote).detail,
    });
    session.saving = saving;
    // ZipCrypto lets some wrong passwords through until the end of the entry.
    saving.then((error) => {
      if (needsPassword(error) && !signal.aborted) askPassword(entry, session, true);
    });
  };
}

/** The prompt takes the focus only after a wrong password, so the arrow keys still move through the list. */
function askPassword(entry: ZipEntry, session: Session, wrong: boolean): void {
  byId("preview").replaceChildren();
  byId("password-error").textContent = wrong ? "That password is wrong." : "";
  saveButton.disabled = true;
  byId("text-bar").hidden = true;
  byId("unlock").hidden = false;
  byId("unlock").onsubmit = (event) => {
    event.preventDefault();
    session.password = passwordField.value;
    showEntry(entry, session, true);
  };
  if (wrong) passwordField.focus();
}
