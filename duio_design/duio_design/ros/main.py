"""The design node's process."""

import os
import sys
from importlib import import_module
from typing import NoReturn

from duio_ros.running import run_nodes


def main() -> NoReturn:
    status = run_nodes(lambda: [import_module("duio_design.ros.node").DesignNode()])
    # Python would end the solver's thread as it shuts down, which aborts the process if that
    # thread is in a solver's C++.
    sys.stdout.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
