// Runs nginx on loopback, as the current user, with everything inside one folder.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { tick } from "./data.ts";
import { freePorts } from "./ports.ts";
import { which } from "./tools.ts";

/** Serves `folder`, with `locations` added to the server block. Returns `{ url, requests(), close() }`. */
export async function startNginx(folder, locations = "") {
  const [port] = await freePorts(1);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
    `${kind}_temp_path temp;`
  );
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; events {}
    http {
      log_format short '$request_method $status $body_bytes_sent $uri $http_range';
      access_log access.log short; ${temporary.join(" ")}
      server { listen 127.0.0.1:${port}; root "${folder}"; location = /mark { return 204; } ${locations} }
    }`,
  );
  const child = spawn(which("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], {
    stdio: "inherit",
  });
  const exited = once(child, "exit");
  while (!await listening(port)) {
    if (child.exitCode !== null) throw new Error(`nginx exited with ${child.exitCode}`);
    await tick(20);
  }
  const url = `http://127.0.0.1:${port}`;
  let seen = 0;
  return {
    url,
    /** The requests that nginx has logged since the last call. */
    async requests() {
      // There is one process, so once this is answered the earlier requests are in the log.
      await fetch(`${url}/mark`);
      const lines = readFileSync(join(folder, "access.log"), "utf8").split("\n").slice(seen, -1);
      seen += lines.length;
      return lines.map((line) => line.split(" ")).filter((fields) => fields[3] !== "/mark")
        .map(([method, status, bytes, , range]) => ({ method, status: +status, bytes: +bytes, range }));
    },
    close() {
      child.kill();
      return exited;
    },
  };
}

function listening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}
