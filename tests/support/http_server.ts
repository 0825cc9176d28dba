// The misbehaving server of http_mock.ts, on a real loopback socket.
import { once } from "node:events";
import { createServer } from "node:net";
import { succeedsWithin } from "../../streams/waiting.ts";

/**
 * Calls `body({ url, requests, sent, open })` while `respond` answers requests as for `mockServer`. HTTP is
 * written by hand, since the runtimes' servers correct some of these faults, each in its own way.
 */
export async function withServer(respond, body) {
  const sockets = new Set(), busy = new Set();
  const state = { url: "", requests: [], sent: 0, open: () => busy.size };
  const server = createServer((socket) => {
    sockets.add(socket.on("close", () => busy.delete(socket)).on("error", () => {}));
    let text = "";
    socket.on("data", async (data) => {
      text += data;
      if (!text.endsWith("\r\n\r\n")) return;
      const request = { ...parse(text), index: state.requests.length };
      busy.add(socket);
      state.requests.push(request);
      state.sent += send(socket, request.method, await respond(request));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  state.url = `http://127.0.0.1:${server.address().port}`;
  try {
    return await body(state);
  } finally {
    for (const socket of sockets) socket.destroy();
    // Deno 2.5 never says that the server has closed, if it has ended a connection itself.
    await succeedsWithin(once(server.close(), "close"), 1000);
  }
}

function parse(text) {
  const [first, ...lines] = text.trim().split("\r\n");
  const [method, url] = first.split(" ");
  const pairs = lines.map((line) => /^(.*?): *(.*)$/.exec(line));
  const headers = Object.fromEntries(pairs.map(([, name, value]) => [name.toLowerCase(), value]));
  return { method, url, headers, range: headers.range };
}

// Node 24's `fetch` crashes if a server hangs up after `Connection: close` while the body is held back. So a
// whole answer leaves hanging up to the client, and one that drops does not say that it will.
function send(socket, method, answer) {
  if (!answer) {
    socket.destroy();
    return 0;
  }
  const { status, body, drop, stall } = answer;
  const headers = { ...answer.headers };
  const chunked = !("content-length" in headers) && method !== "HEAD" && status !== 204;
  if (chunked) headers["transfer-encoding"] = "chunked";
  if (drop === undefined) headers.connection = "close";
  const lines = Object.entries(headers).map((pair) => pair.join(": "));
  socket.write([`HTTP/1.1 ${status} Status`, ...lines, "", ""].join("\r\n"));
  if (chunked && body.length) socket.write(body.length.toString(16) + "\r\n");
  const bytes = body.subarray(0, method === "HEAD" ? 0 : drop ?? stall);
  if (bytes.length) socket.write(bytes);
  if (drop !== undefined) socket.end();
  else if (chunked && stall === undefined) socket.write((body.length ? "\r\n" : "") + "0\r\n\r\n");
  return bytes.length;
}
