import { resolve } from "node:path";
import { quote } from "../../format/zip_error.ts";
import { Lock } from "../../fs/lock.ts";
import { followLinks } from "../../fs/paths.ts";
import { errnoOf, systemReason } from "../../fs/system_errors.ts";
import type { Session } from "../session.ts";
import { refuse } from "./output.ts";

/**
 * Runs `work` while no other command writes the archive. A command that was stopped for some seconds finds that
 * another has taken its turn, and starts again.
 */
export async function inTurn(
  archive: string,
  session: Session,
  work: (lock: Lock) => Promise<void>,
): Promise<void> {
  for (let lossCount = 0;; lossCount++) {
    const lock = await takeLock(archive, session, lossCount);
    try {
      return await work(lock);
    } catch (error) {
      if (lock.isHeld || session.signal.aborted) throw error;
    } finally {
      lock.release();
    }
  }
}

async function takeLock(archive: string, session: Session, lossCount: number): Promise<Lock> {
  const onWait = (): void => session.summarize(`Waiting for another command that writes ${quote(archive)}`);
  try {
    const lock = new Lock(followLinks(resolve(archive)));
    await lock.take({ signal: session.signal, lossCount, onWait });
    return lock;
  } catch (error) {
    if (errnoOf(error)) refuse(archive, systemReason(error));
    throw error;
  }
}
