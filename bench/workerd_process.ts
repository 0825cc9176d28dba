// What Linux says of Miniflare's workerd, which is a child of this process.
import { readFileSync } from "node:fs";
import process from "node:process";

export function workerdPid(): string {
  const children = readFileSync(`/proc/self/task/${process.pid}/children`, "utf8").trim().split(" ");
  return children.find((pid) => readFileSync(`/proc/${pid}/comm`, "utf8").includes("workerd"))!;
}

export const residentMB = (pid: string) =>
  +/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1] * 1024 / 1e6;

/** The CPU time of its main thread, which runs the Worker and also Miniflare's R2. */
export const cpuMs = (pid: string) => +readFileSync(`/proc/${pid}/schedstat`, "utf8").split(" ")[0] / 1e6;
