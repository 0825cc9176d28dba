"""terminal.py DIALOGUE COMMAND...: runs a command on a pseudo-terminal, and prints what it shows.

DIALOGUE is a JSON list of [prompt, keys]. The exit status is the command's, as a shell gives it.
"""
import json
import os
import pty
import sys

dialogue = json.loads(sys.argv[1])
pid, terminal = pty.fork()
if not pid:
    os.execvp(sys.argv[2], sys.argv[2:])
unanswered = b""
while True:
    try:
        shown = os.read(terminal, 65536)
    except OSError:
        break
    if not shown:
        break
    sys.stdout.buffer.write(shown)
    unanswered += shown
    if dialogue and dialogue[0][0].encode() in unanswered:
        unanswered = b""
        os.write(terminal, dialogue.pop(0)[1].encode())
status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
sys.exit(status if status >= 0 else 128 - status)
