import { existsSync, readFileSync } from "node:fs";
import process from "node:process";

const STATUS = "/proc/self/status";

/** The most memory that this process has had resident, in bytes. `maxRSS` can be the parent's, on Linux. */
export function peakRss() {
  if (!existsSync(STATUS)) return process.resourceUsage().maxRSS * 1024;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8"))[1]) * 1024;
}
