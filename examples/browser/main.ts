// The page's entry point: the tabs, and drops, which go to the tab that is showing.
import { removeStaleDownloads } from "@zipgo/zip/browser";
import { addDropped } from "./create_view.ts";
import { byId } from "./dom.ts";
import { openFiles, showNotOneArchive } from "./open_view.ts";

const tabs = [byId("open-tab"), byId("create-tab")];

function showTab(chosen: HTMLElement): void {
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", String(tab === chosen));
    tab.tabIndex = tab === chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")!).hidden = tab !== chosen;
  }
  chosen.focus();
}

tabs.forEach((tab, index) => {
  tab.onclick = () => showTab(tab);
  tab.onkeydown = ({ key }) => {
    if (key === "ArrowLeft" || key === "ArrowRight") showTab(tabs[1 - index]);
  };
});

const hasFiles = (event: DragEvent) => event.dataTransfer?.types.includes("Files");
const isFolder = (dropped: FileSystemEntry | File) => (dropped as FileSystemEntry).isDirectory;

document.ondragover = (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = (event) => {
  if (!event.relatedTarget) document.body.classList.remove("dragging");
};
document.ondrop = (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  const { items, files } = event.dataTransfer!;
  const dropped = [...items].flatMap((item) => item.webkitGetAsEntry() ?? item.getAsFile() ?? []);
  if (byId("open").hidden) addDropped(dropped);
  else if (dropped.some(isFolder)) showNotOneArchive();
  else openFiles([...files]);
};

removeStaleDownloads();
