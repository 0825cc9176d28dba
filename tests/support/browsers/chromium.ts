// Drives Chromium with a profile on disk. Playwright's usual contexts are private, and keep OPFS in memory.
import { join } from "node:path";
import { chromiumOptions } from "../browser.ts";
import { loadTool } from "../runtimes.ts";

export async function startChromium({ env, downloads, initScript, onClose }) {
  const { chromium } = loadTool("playwright-core");
  const context = await chromium.launchPersistentContext(join(env.HOME, "profile"), chromiumOptions({ env }));
  onClose(() => context.close());
  if (initScript) await context.addInitScript({ path: initScript });
  const browser = await context.browser().newBrowserCDPSession();
  // Playwright would save each download under a random name.
  await browser.send("Browser.setDownloadBehavior", { behavior: "allow", downloadPath: downloads });
  const { processInfo } = await browser.send("SystemInfo.getProcessInfo");
  const [page] = context.pages();
  return {
    group: processInfo.find(({ type }) => type === "browser").id,
    goto: (url) => page.goto(url),
    evaluate: (expression) => page.evaluate(expression),
    setFiles: (selector, files) => page.setInputFiles(selector, files),
    click: (selector) => page.click(selector, { noWaitAfter: true }),
  };
}
