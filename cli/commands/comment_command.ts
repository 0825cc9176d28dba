import type { Invocation } from "../arguments.ts";
import { checkIsPath, openToEdit, saveEdit } from "../edit_archive.ts";
import { openArchive } from "../open_archive.ts";
import { inTurn } from "../output.ts";
import type { Session } from "../session.ts";
import { formatComment } from "../terminal.ts";

export async function commentCommand(invocation: Invocation, session: Session): Promise<void> {
  const [comment] = invocation.operands;
  if (comment === undefined) {
    const { archive } = await openArchive(invocation, session);
    return await session.print(formatComment(archive!.comment));
  }
  checkIsPath(invocation, session);
  await inTurn(invocation.archive, session, async (lock) => {
    await saveEdit(await openToEdit(invocation, session), { comment }, invocation, session, lock);
  });
}
