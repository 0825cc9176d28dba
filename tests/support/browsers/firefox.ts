// Drives Firefox by WebDriver BiDi. Playwright drives only its own build, which has no private windows.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { which } from "../tools.ts";
import { startGroup } from "./process_group.ts";

export const FIREFOX = process.env.FIREFOX || ["firefox-esr", "firefox"].map(which).find(Boolean);

/** It resolves no name and calls nobody. */
const OFFLINE = {
  "app.normandy.enabled": false,
  "app.update.enabled": false,
  "browser.safebrowsing.downloads.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "dom.push.connection.enabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disabled": true,
  "network.proxy.type": 0,
  "network.trr.mode": 5,
  "toolkit.telemetry.enabled": false,
};

export async function startFirefox({ env, downloads, isPrivate, preferences, onClose }) {
  const profile = join(env.HOME, "profile");
  writeProfile(profile, {
    ...OFFLINE,
    "browser.download.dir": downloads,
    "browser.download.folderList": 2,
    "browser.privatebrowsing.autostart": isPrivate,
    ...preferences,
  });
  const args = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"];
  const group = startGroup(FIREFOX, args, env);
  onClose(group.stop);
  const address = await group.started((output) => output.match(/ws:\/\/127\.0\.0\.1:\d+(?=\s)/));
  const send = await connect(`${address}/session`);
  await send("session.new", { capabilities: {} });
  const { context } = await send("browsingContext.create", { type: "tab" });

  async function evaluate(expression) {
    const answer = await send("script.evaluate", { expression, target: { context }, awaitPromise: true });
    if (answer.type !== "success") throw new Error(answer.exceptionDetails.text);
    return answer.result;
  }
  const find = async (selector) => {
    const { sharedId } = await evaluate(`document.querySelector(${JSON.stringify(selector)})`);
    return { sharedId };
  };

  return {
    group: group.id,
    goto: (url) => send("browsingContext.navigate", { context, url, wait: "complete" }),
    evaluate: async (expression) => (await evaluate(expression)).value,
    setFiles: async (selector, files) =>
      send("input.setFiles", { context, element: await find(selector), files }),
    async click(selector) {
      const actions = [
        { type: "pointerMove", x: 0, y: 0, origin: { type: "element", element: await find(selector) } },
        { type: "pointerDown", button: 0 },
        { type: "pointerUp", button: 0 },
      ];
      await send("input.performActions", { context, actions: [{ type: "pointer", id: "mouse", actions }] });
    },
  };
}

function writeProfile(folder, preferences) {
  const lines = Object.entries(preferences).map(([name, value]) =>
    `user_pref("${name}", ${JSON.stringify(value)});`
  );
  mkdirSync(folder);
  writeFileSync(join(folder, "user.js"), lines.join("\n"));
}

/** Gives a function that sends a command, and resolves with its result. */
async function connect(url) {
  const socket = new WebSocket(url);
  const waiting = new Map();
  let lastId = 0;
  socket.onmessage = ({ data }) => {
    const { id, type, result, error, message } = JSON.parse(data);
    if (type === "error") waiting.get(id)?.reject(new Error(`Firefox: ${error}: ${message}`));
    else waiting.get(id)?.resolve(result);
    waiting.delete(id);
  };
  socket.onclose = () => waiting.forEach(({ reject }) => reject(new Error("Firefox has closed")));
  await once(socket, "open");
  return (method, params) =>
    new Promise((resolve, reject) => {
      if (socket.readyState !== WebSocket.OPEN) throw new Error("Firefox has closed");
      lastId++;
      waiting.set(lastId, { resolve, reject });
      socket.send(JSON.stringify({ id: lastId, method, params }));
    });
}
