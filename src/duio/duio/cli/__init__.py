"""The `duio` command. What is slow to import is imported by the command that needs it."""

from __future__ import annotations

import gc
import os
import signal
import sys


def main() -> int:
    # A solver does not return to Python for Ctrl-C. Whatever has files to finish sets a handler.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The matrices are small, and more threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and steps make many objects and few cycles, so look for those less often.
    gc.set_threshold(20_000)

    from duio.cli.interface import duio
    from duio_core.errors import DuioError

    try:
        duio(prog_name="duio")
    except (DuioError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return getattr(error, "exit_status", DuioError.exit_status)
    return 0
