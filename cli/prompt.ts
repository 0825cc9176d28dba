// Asks for a password. As an argument, one would show in `ps` and in the shell's history.
import { closeSync, openSync } from "node:fs";
import process from "node:process";
import { isatty, ReadStream } from "node:tty";
import { IS_WINDOWS } from "../fs/system.ts";
import type { Session } from "./session.ts";

const CTRL_C = "\x03";
const CTRL_U = "\x15";
const BACKSPACE_KEYS = "\x7f\b";
/** Return, line feed and Ctrl-D. */
const END_OF_ANSWER_KEYS = "\r\n\x04";

/** The keyboard, also when standard input is the archive. */
function openKeyboard(): { keys: ReadStream; close(): void } | undefined {
  if (isatty(0)) return { keys: process.stdin as ReadStream, close: () => process.stdin.pause() };
  if (!process.stderr.isTTY) return;
  let fd;
  try {
    // The console of Windows must be open for writing too, or its echo cannot be turned off.
    fd = IS_WINDOWS ? openSync("\\\\.\\CONIN$", "r+") : openSync("/dev/tty", "r");
    const keys = new ReadStream(fd);
    return { keys, close: () => keys.destroy() };
  } catch {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Asks each question in turn. Gives `undefined` if there is no terminal. */
export async function askWithoutEcho(questions: string[], session: Session): Promise<string[] | undefined> {
  const keyboard = openKeyboard();
  if (!keyboard) return;
  const { keys } = keyboard;
  const answers: string[] = [];
  const decoder = new TextDecoder();
  let typed: string[] = [];
  let finish: () => void;
  const onKeys = (bytes: Uint8Array): void => {
    for (const key of decoder.decode(bytes, { stream: true }).replaceAll("\r\n", "\r")) {
      if (key === CTRL_C) return session.interrupt("SIGINT");
      if (BACKSPACE_KEYS.includes(key)) {
        typed.pop();
      } else if (key === CTRL_U) {
        typed = [];
      } else if (END_OF_ANSWER_KEYS.includes(key)) {
        answers.push(typed.join(""));
        typed = [];
        if (answers.length === questions.length) return finish();
        process.stderr.write("\n" + questions[answers.length]);
      } else {
        typed.push(key);
      }
    }
  };
  const answered = new Promise<void>((resolve) => {
    finish = resolve;
  });
  session.progress.clear();
  // Echo goes off first, so that nothing typed in answer is shown.
  keys.setRawMode(true);
  try {
    process.stderr.write(questions[0]);
    keys.on("data", onKeys).on("end", finish!).on("error", finish!).resume();
    await session.stop.race(answered);
    return answers;
  } finally {
    keys.off("data", onKeys).setRawMode(false);
    keyboard.close();
    process.stderr.write("\n");
  }
}
