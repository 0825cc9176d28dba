"""terminal.py DIALOGUE COMMAND...: runs a command on a pseudo-terminal, and prints what it shows.

DIALOGUE is a JSON list of [prompt, keys]. The exit status is the command's, as a shell gives it.
"""
import fcntl
import json
import os
import subprocess
import sys
import termios
import threading

END = b"<the end of the output>"

dialogue = json.loads(sys.argv[1])
terminal, device = os.openpty()
command = subprocess.Popen(
    sys.argv[2:],
    stdin=device,
    stdout=device,
    stderr=device,
    start_new_session=True,
    preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
)


def mark_end():
    """A read can fail before the last output once the device is closed, so it stays open, and gets a mark."""
    command.wait()
    os.write(device, END)


threading.Thread(target=mark_end).start()
shown = b""
answered = 0
while END not in shown:
    shown += os.read(terminal, 65536)
    if dialogue and dialogue[0][0].encode() in shown[answered:]:
        answered = len(shown)
        os.write(terminal, dialogue.pop(0)[1].encode())
sys.stdout.buffer.write(shown[: shown.index(END)])
status = command.returncode
sys.exit(status if status >= 0 else 128 - status)
