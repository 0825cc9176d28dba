// The few things that differ between runtimes and cannot be feature-tested go by the runtime's name.

const userAgent = (): string => globalThis.navigator?.userAgent ?? "";

export const isBrowser = (): boolean => userAgent().startsWith("Mozilla/");

export const isFirefox = (): boolean => userAgent().includes("Firefox/");

export const isBun = (): boolean => userAgent().startsWith("Bun/");

/** Node 20 has no `navigator`. */
export const isNode = (): boolean => !userAgent() || userAgent().startsWith("Node.js/");

export const isDeno = (): boolean => userAgent().startsWith("Deno/");

/**
 * On workerd a timer, a stream or a pending read belongs to the request that made it. No other request may wait for
 * it or touch it, and it can end with that request, with no clean-up.
 */
export const isWorkerd = (): boolean => userAgent() === "Cloudflare-Workers";
