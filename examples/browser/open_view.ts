// The Open tab: gets an archive from a file or a URL, and lists it.
import { open, splitSource, type ZipArchive, type ZipEntry } from "@zipgo/zip";
import { byId, onPick } from "./dom.ts";
import { NAME_ENCODINGS, offer } from "./encodings.ts";
import { presetTextEncoding, type Session, showEntry } from "./entry_view.ts";
import { FileList } from "./file_list.ts";
import { explainLosses, explainOpening, isRecoverable, messageForUsers } from "./problems.ts";
import { asOneArchive } from "./split_set.ts";
import { byteSize, count, folded, visible, visibleLines } from "./text.ts";

/** What to open, and how. */
interface Opening {
  /** A URL, one file, or the parts of a split set in their order. */
  input: URL | File[];
  salvage?: boolean;
  /** The encoding of the names, if the user has chosen one. */
  encoding?: string;
  password?: string;
}

const MAX_WARNINGS = 20;

const filter = byId<HTMLInputElement>("filter");
const encodingField = offer(byId("name-encoding"), NAME_ENCODINGS);
const list = new FileList<ZipEntry>(byId("entries"), (entry) => showEntry(entry, session));
let session: Session = {};
let archive: ZipArchive | undefined;
let opening: AbortController | undefined;
/** The names as the filter compares them, made on its first use. */
let searchNames: string[] | undefined;

function showState(state: "start" | "loading" | "archive", focus: string): void {
  for (const id of ["start", "loading", "archive"]) byId(id).hidden = id !== state;
  byId(focus).focus();
}

function close(): void {
  opening?.abort();
  const closing = archive;
  Promise.resolve(session.saving).then(() => closing?.close());
  archive = undefined;
  opening = undefined;
  searchNames = undefined;
  session = {};
  filter.value = "";
  list.show([]);
  byId("open-error").hidden = true;
  showState("start", "choose");
}

export function openFiles(files: File[]): void {
  const input = asOneArchive(files);
  if (input) openArchive({ input });
  else showNotOneArchive();
}

export function showNotOneArchive(): void {
  showProblem("Open one ZIP at a time", "To pack a folder or several files, use the Create tab.");
}

async function openArchive(how: Opening): Promise<void> {
  close();
  const { input, salvage, encoding, password } = how;
  const ownSession = Object.assign(session, { password, isRemote: input instanceof URL });
  opening = new AbortController();
  const { signal } = opening;
  const name = visible(input instanceof URL ? nameOf(input) : input.at(-1)!.name);
  byId("loading-title").textContent = `Opening ${name}`;
  showState("loading", "stop-loading");
  const warnings: string[] = [];
  const troubled = new Set<string>();
  try {
    const opened = await open(sourceOf(input), {
      signal,
      salvage,
      encoding,
      password: () => ownSession.password,
      onWarning(warning) {
        if (warnings.length < MAX_WARNINGS) warnings.push(messageForUsers(warning));
        if (salvage && warning.entry !== undefined) troubled.add(warning.entry);
      },
    });
    if (signal.aborted) return await opened.close();
    opening = undefined;
    archive = opened;
    const losses = explainLosses([...troubled].filter((name) => !opened.get(name)));
    if (salvage && !opened.entries.length) return showProblem(`Nothing in ${name} is whole`, losses);
    byId("losses").hidden = !salvage;
    byId("losses-detail").textContent = losses;
    showEncoding(how);
    showArchive(opened, name, warnings);
  } catch (error) {
    if (!signal.aborted) showFailure(error, how, name);
  }
}

function sourceOf(input: URL | File[]): Parameters<typeof open>[0] {
  if (input instanceof URL) return input;
  return input.length > 1 ? splitSource(input) : input[0];
}

/** Another encoding opens the archive again. */
function showEncoding(how: Opening): void {
  encodingField.value = how.encoding ?? "";
  presetTextEncoding(encodingField.value);
  encodingField.onchange = async () => {
    await openArchive({ ...how, encoding: encodingField.value || undefined, password: session.password });
    encodingField.focus();
  };
}

function nameOf(url: URL): string {
  const last = url.pathname.split("/").at(-1) || url.host;
  try {
    return decodeURIComponent(last);
  } catch {
    return last;
  }
}

function showProblem(title: string, detail: string): void {
  close();
  byId("open-error-title").textContent = title;
  byId("open-error-detail").textContent = detail;
  byId("salvage").hidden = true;
  byId("open-error").hidden = false;
}

function showFailure(error: unknown, how: Opening, name: string): void {
  const isRemote = how.input instanceof URL;
  showProblem(`Cannot open ${name}`, explainOpening(error, isRemote));
  byId("salvage").hidden = !!how.salvage || !isRecoverable(error);
  byId("salvage").onclick = () => openArchive({ ...how, salvage: true });
  if (isRemote) byId("url").focus();
}

function showArchive({ entries, comment }: ZipArchive, name: string, warnings: string[]): void {
  const size = entries.reduce((sum, entry) => sum + entry.size, 0);
  byId("archive-name").textContent = name;
  const entryCount = count(entries.length, "entry", "entries");
  byId("archive-facts").textContent = `${entryCount} · ${byteSize(size)} unpacked`;
  byId("notes").hidden = !comment && !warnings.length;
  byId("notes-title").textContent = notesTitle(warnings.length, comment);
  byId("notes-text").textContent = [...warnings, visibleLines(comment)].join("\n");
  byId("filter-bar").hidden = !entries.length;
  byId("detail").hidden = !entries.length;
  showEntry(undefined, session);
  applyFilter();
  showState("archive", entries.length ? "entries" : "close");
}

function notesTitle(warningCount: number, comment: string): string {
  const parts = [];
  if (warningCount >= MAX_WARNINGS) parts.push(`At least ${count(warningCount, "warning")}`);
  else if (warningCount) parts.push(count(warningCount, "warning"));
  if (comment) parts.push("Archive comment");
  return parts.join(" · ");
}

function applyFilter(): void {
  const all = archive!.entries;
  const query = folded(filter.value.trim());
  if (query) searchNames ??= all.map((entry) => folded(entry.name));
  const shown = query ? all.filter((_, index) => searchNames![index].includes(query)) : all;
  byId("matches").textContent = query && count(shown.length, "match", "matches");
  byId("no-entries").textContent = all.length ? "No name matches the filter." : "This archive is empty.";
  byId("no-entries").hidden = shown.length > 0;
  byId("entries").hidden = !shown.length;
  list.show(shown);
}

onPick("archive-input", ["choose"], openFiles);
byId("close").onclick = close;
byId("stop-loading").onclick = close;
byId("url-form").onsubmit = (event) => {
  event.preventDefault();
  openArchive({ input: new URL(byId<HTMLInputElement>("url").value) });
};
filter.oninput = applyFilter;
filter.onkeydown = (event) => {
  const movesToList = event.key === "ArrowDown" || event.key === "Enter";
  if (event.isComposing || !movesToList) return;
  event.preventDefault();
  byId("entries").focus();
  list.select(list.index);
};
byId("entries").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !list.selected || list.selected.directory) return;
  event.preventDefault();
  if (byId("unlock").hidden) byId("save-entry").click();
  else byId("password").focus();
});
