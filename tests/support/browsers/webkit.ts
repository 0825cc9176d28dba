// Drives WebKitGTK, the engine of Safari, by WebDriver. It has no headless mode, so it gets a display of its own.
import { mkdirSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { freePorts } from "../ports.ts";
import { which } from "../tools.ts";
import { startGroup } from "./process_group.ts";

export const WEBKIT = which("Xvfb") && which("WebKitWebDriver");

export async function startWebKit({ env, downloads, features, onClose }) {
  const screen = startGroup("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"], env);
  onClose(screen.stop);
  const [display] = await screen.started((output) => output.match(/^\d+(?=\n)/m));
  mkdirSync(join(env.HOME, ".config"));
  writeFileSync(join(env.HOME, ".config/user-dirs.dirs"), `XDG_DOWNLOAD_DIR="${downloads}"\n`);

  const [port] = await freePorts(1);
  const desktop = { DISPLAY: `:${display}`, DBUS_SESSION_BUS_ADDRESS: "disabled:", NO_AT_BRIDGE: "1" };
  const group = startGroup(WEBKIT, [`--port=${port}`], { ...env, ...desktop });
  onClose(group.stop);
  await group.started(() => call(port, "/status").catch(() => {}));
  const args = ["--automation", ...features ? [`--features=${features}`] : []];
  const alwaysMatch = { "timeouts": { script: null }, "webkitgtk:browserOptions": { args } };
  const { sessionId } = await call(port, "/session", { capabilities: { alwaysMatch } });

  const send = (path, body) => call(port, `/session/${sessionId}${path}`, body);
  const find = async (value) => Object.values(await send("/element", { using: "css selector", value }))[0];
  return {
    group: group.id,
    goto: (url) => send("/url", { url }),
    evaluate: (expression) => send("/execute/sync", { script: `return ${expression}`, args: [] }),
    setFiles: async (selector, files) =>
      send(`/element/${await find(selector)}/value`, { text: files.join("\n") }),
    click: async (selector) => send(`/element/${await find(selector)}/click`, {}),
  };
}

/** Not by `fetch`, which gives up on an answer after five minutes. */
async function call(port, path, body?) {
  const response = await new Promise((resolve, reject) => {
    const options = { host: "127.0.0.1", port, path, method: body ? "POST" : "GET", agent: false };
    request(options, resolve).on("error", reject).end(body && JSON.stringify(body));
  });
  const { value } = await json(response);
  if (response.statusCode !== 200) throw new Error(`WebKit: ${value.error}: ${value.message}`);
  return value;
}
