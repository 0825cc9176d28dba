import type { Invocation } from "../arguments.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { formatJson, formatTable } from "../terminal/listing.ts";

/** Lines are printed in batches of about this many characters, since each print waits for the output. */
const BATCH_LENGTH = 1 << 16;

export async function listCommand(invocation: Invocation, session: Session): Promise<void> {
  const { entries } = await openArchive(invocation, session);
  // From a pipe, sizes and modes are known only at the end.
  const allEntries = [];
  for await (const entry of entries) allEntries.push(entry);
  let batch = "";
  for (const line of invocation.flags.json ? formatJson(allEntries) : formatTable(allEntries)) {
    batch += line;
    if (batch.length < BATCH_LENGTH) continue;
    await session.print(batch);
    batch = "";
  }
  if (batch) await session.print(batch);
}
