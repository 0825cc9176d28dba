// The password comes from the environment or a prompt. An argument would show in `ps` and the shell's history.
import { closeSync, openSync } from "node:fs";
import process from "node:process";
import { isatty, ReadStream } from "node:tty";
import { untilAborted } from "../../streams/abort.ts";
import type { Session } from "../session.ts";

export function passwordFromEnvironment(): string | undefined {
  return process.env.ZIPGO_PASSWORD || undefined;
}

/** The keyboard, also when standard input is the archive. */
function openKeyboard(): { keys: ReadStream; close(): void } | undefined {
  if (isatty(0)) return { keys: process.stdin as ReadStream, close: () => process.stdin.pause() };
  if (!process.stderr.isTTY) return;
  let fd;
  try {
    const keys = new ReadStream(fd = openSync("/dev/tty", "r"));
    return { keys, close: () => keys.destroy() };
  } catch {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Asks without echo, once for each question. Gives `undefined` if there is no terminal. */
export async function ask(questions: string[], session: Session): Promise<string[] | undefined> {
  const keyboard = openKeyboard();
  if (!keyboard) return;
  const { keys } = keyboard;
  const answers: string[] = [];
  const decoder = new TextDecoder();
  let typed: string[] = [];
  let finish: () => void;
  const listener = (bytes: Uint8Array): void => {
    for (const key of decoder.decode(bytes, { stream: true }).replaceAll("\r\n", "\r")) {
      if (key === "\x03") return session.interrupt("SIGINT");
      if (key === "\x7f" || key === "\b") typed.pop();
      else if (key === "\x15") typed = [];
      else if (!"\r\n\x04".includes(key)) typed.push(key);
      else if (answers.push(typed.splice(0).join("")) === questions.length) return finish();
      else process.stderr.write("\n" + questions[answers.length]);
    }
  };
  const answered = new Promise<void>((resolve) => finish = resolve);
  session.progress.clear();
  // Echo goes off first, so that nothing typed in answer is shown.
  keys.setRawMode(true);
  try {
    process.stderr.write(questions[0]);
    keys.on("data", listener).on("end", finish!).on("error", finish!).resume();
    await untilAborted(answered, session.signal);
    return answers;
  } finally {
    keys.off("data", listener).setRawMode(false);
    keyboard.close();
    process.stderr.write("\n");
  }
}
