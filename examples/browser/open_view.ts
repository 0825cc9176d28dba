// The Open tab: gets an archive from a file or a URL, and lists it.
import { open, type ZipArchive, type ZipEntry } from "@zipgo/zip";
import { byId, onPick } from "./dom.ts";
import { type Session, showEntry } from "./entry_view.ts";
import { FileList } from "./file_list.ts";
import { byteSize, codeOf, count, explain, messageForUsers, visible, visibleLines } from "./text.ts";

const MAX_WARNINGS = 20;

const filter = byId<HTMLInputElement>("filter");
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

export async function openArchive(input: File | URL, salvage = false): Promise<void> {
  close();
  const ownSession = session;
  opening = new AbortController();
  const { signal } = opening;
  const name = visible(input instanceof URL ? nameOf(input) : input.name);
  byId("loading-title").textContent = `Opening ${name}`;
  showState("loading", "stop-loading");
  const warnings: string[] = [];
  try {
    const opened = await open(input, {
      signal,
      salvage,
      password: () => ownSession.password,
      onWarning({ message }) {
        if (warnings.length < MAX_WARNINGS) warnings.push(messageForUsers(message));
      },
    });
    if (signal.aborted) return await opened.close();
    opening = undefined;
    archive = opened;
    showArchive(opened, name, warnings);
  } catch (error) {
    if (!signal.aborted) showFailure(error, input, name, salvage);
  }
}

function nameOf(url: URL): string {
  const last = url.pathname.split("/").at(-1) || url.host;
  try {
    return decodeURIComponent(last);
  } catch {
    return last;
  }
}

export function showProblem(title: string, detail: string): void {
  close();
  byId("open-error-title").textContent = title;
  byId("open-error-detail").textContent = detail;
  byId("salvage").hidden = true;
  byId("open-error").hidden = false;
}

function showFailure(error: unknown, input: File | URL, name: string, salvaged: boolean): void {
  const reason = explain(error).detail.replace(/^Cannot read the archive: /, "");
  const detail = `${reason.charAt(0).toUpperCase()}${reason.slice(1)}.`;
  const title = `Cannot open ${name}`;
  const code = codeOf(error);
  // A browser does not tell a page whether it was the network or CORS that failed.
  const gotNoResponse = input instanceof URL && code === "source" && !(error as { status?: number }).status;
  showProblem(
    title,
    gotNoResponse ? `${detail} The server may be down, or not allow other sites (CORS).` : detail,
  );
  const isDamaged = code === "truncated" || code === "corrupt";
  byId("salvage").hidden = salvaged || !isDamaged;
  byId("salvage").onclick = () => openArchive(input, true);
  if (input instanceof URL) byId("url").focus();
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

/** macOS stores accents apart from their letters, and keyboards type them together. */
const toSearchForm = (text: string): string => text.normalize().toLowerCase();

function applyFilter(): void {
  const all = archive!.entries;
  const query = toSearchForm(filter.value.trim());
  if (query) searchNames ??= all.map((entry) => toSearchForm(entry.name));
  const shown = query ? all.filter((_, index) => searchNames![index].includes(query)) : all;
  byId("matches").textContent = query && count(shown.length, "match", "matches");
  byId("no-entries").textContent = all.length ? "No name matches the filter." : "This archive is empty.";
  byId("no-entries").hidden = shown.length > 0;
  byId("entries").hidden = !shown.length;
  list.show(shown);
}

onPick("archive-input", ["choose"], ([file]) => openArchive(file));
byId("close").onclick = close;
byId("stop-loading").onclick = close;
byId("url-form").onsubmit = (event) => {
  event.preventDefault();
  openArchive(new URL(byId<HTMLInputElement>("url").value));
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
