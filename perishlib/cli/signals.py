"""Make Ctrl-C and SIGTERM end the command, wherever they find it."""

import signal
import sys
import threading
from typing import Any

_TERMINATED = 128 + signal.SIGTERM
#: Sent at once, a signal would be raised in the hook that sends it, and dropped again.
_RESEND_SECONDS = 0.05


def _send_again(dropped: Any) -> None:
    """Send a signal once more, if Python has dropped the error by which it should end the command.

    Python drops an error raised in a callback from C, and LLVM makes many as it compiles.
    ``dropped`` is what Python then gives to `sys.unraisablehook`.
    """
    error = dropped.exc_value
    if isinstance(error, KeyboardInterrupt):
        number = signal.SIGINT
    elif isinstance(error, SystemExit) and error.code == _TERMINATED:
        number = signal.SIGTERM
    else:
        sys.__unraisablehook__(dropped)
        return
    later = threading.Timer(_RESEND_SECONDS, signal.raise_signal, [number])
    later.daemon = True
    later.start()


def heed_signals() -> None:
    """SIGTERM becomes `SystemExit`, so that the command tidies up as it does after Ctrl-C."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    sys.unraisablehook = _send_again
