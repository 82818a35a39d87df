"""Make Ctrl-C and SIGTERM end the command, wherever they find it."""

import signal
import sys
import threading
from typing import Any

_TERMINATED = 128 + signal.SIGTERM
#: The delay before a signal is sent again. With no delay its exception would be raised inside
#: `_send_again`, where Python would ignore it again.
_RESEND_SECONDS = 0.05


def _send_again(dropped: Any) -> None:
    """Send SIGINT or SIGTERM again, if Python has ignored the exception that the signal raised.

    Python ignores an exception that is raised inside a callback from C, and LLVM makes many such
    callbacks while Numba compiles. Python passes the exception to `sys.unraisablehook` instead.
    This function is that hook, and ``dropped`` is the hook's argument.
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
