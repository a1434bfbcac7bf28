"""The command as a process of its own, which Ctrl-C ends at once.

Python raises KeyboardInterrupt only between two of its own steps, and one step that compiles can
take a minute. Nor can it shut down while another thread compiles: it waits, or XLA aborts. So a
thread of its own hears the signal, saves what is worth keeping, and ends the process.
"""

import atexit
import gc
import signal
import socket
import threading
from os import _exit as exit_at_once

from nhjax._interrupts import rescue_unfinished_work
from nhjax._partial_files import abandon_partial_files
from nhjax.cli.main import main
from nhjax.cli.parser import INTERRUPTED
from nhjax.cli.streams import plug_closed_descriptors

# Imports and tracing make a million objects that stay. Looking through them again and again for
# garbage would take a tenth of a run.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def run() -> int:
    """Only for a process that does nothing else. A program should call `main`."""
    plug_closed_descriptors()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would look through them twice more as it ends
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as a shell sets for a background job
        return main()
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, lambda *_: None)
    watcher = threading.Thread(target=_exit_on_interrupt, args=[listener], daemon=True)
    watcher.start()
    return main()


def _exit_on_interrupt(listener: socket.socket) -> None:
    """Python writes each signal's number to the other end of `listener` as soon as it comes."""
    while listener.recv(1) != bytes([signal.SIGINT]):
        pass
    try:
        rescue_unfinished_work()
    finally:
        abandon_partial_files()
        exit_at_once(INTERRUPTED)
