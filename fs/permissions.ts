// Deno asks the user, or fails, at a call that it has no permission for. What can be done without is asked here first.

type Permission = { name: "env"; variable: string } | { name: "sys"; kind: string } | { name: "run" };
type State = "granted" | "prompt" | "denied";

interface Globals {
  Deno?: { permissions: { querySync(wanted: Permission): { state: State } } };
}

/** "prompt" means that Deno was told neither to allow nor to deny it. Other runtimes allow everything. */
export function permissionState(wanted: Permission): State {
  return (globalThis as Globals).Deno?.permissions.querySync(wanted).state ?? "granted";
}
