// Environment variables. Deno asks for a permission to read one, or fails, even if the variable is not set.
import process from "node:process";
import { permissionState } from "../../fs/permissions.ts";

export type Variable = "ZIPGO_PASSWORD" | "SOURCE_DATE_EPOCH" | "TERM";

export function permissionToRead(variable: Variable): ReturnType<typeof permissionState> {
  return permissionState({ name: "env", variable });
}

/** For a variable that the command can do without. It never makes Deno ask. */
export function readIfPermitted(variable: Variable): string | undefined {
  return permissionToRead(variable) === "granted" ? readOrAsk(variable) : undefined;
}

/** Lets Deno ask on a terminal. A variable that is empty, or may not be read, counts as not set. */
export function readOrAsk(variable: Variable): string | undefined {
  try {
    return process.env[variable] || undefined;
  } catch {
    return undefined;
  }
}

/** For a variable that changes the archive. It throws unless it is certain whether the user has meant to set it. */
export function readForCertain(variable: Variable): string | undefined {
  const permission = permissionToRead(variable);
  if (permission === "denied") return;
  if (permission === "prompt") {
    const advice = `give Deno --allow-env=${variable}, or --deny-env to say that there is none`;
    throw new Error(`Cannot tell whether ${variable} is set: ${advice}`);
  }
  return process.env[variable];
}
