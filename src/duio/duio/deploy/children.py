"""Starting, watching and ending the node processes of `duio run`."""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator

from duio.deploy.processes import Process, Value

_SECONDS_TO_EXIT = 3.0
_ERROR = "error: "
_ENVIRONMENT = {
    # The runner tells a warning by how its line begins.
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {name}: {message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
    # `python -m` would import from the working directory, which may hold anything.
    "PYTHONSAFEPATH": "1",
}
# Python 3.10 has no safe path. Later ones stay put, where the user's DDS profile may lie.
_WORKING_DIRECTORY = None if sys.version_info >= (3, 11) else os.path.abspath(os.sep)
_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None) if sys.platform == "linux" else None


def end_with_parent() -> None:
    """Leave no orphan, even if `duio run` itself is killed outright."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _as_yaml(value: Value) -> str:
    # YAML 1.1 reads 1e-05 as text.
    return f"{value:.17e}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


class Child:
    def __init__(self, process: Process, namespace: str, **parameters: Value) -> None:
        self.process = process
        command = [sys.executable, "-m", f"{process.package}.ros.main", *process.arguments]
        command += ["--ros-args", "-r", f"__ns:={namespace}"]
        for name, value in {**process.parameters, **parameters}.items():
            command += ["-p", f"{name}:={_as_yaml(value)}"]
        self._popen = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=_WORKING_DIRECTORY,
            env={**os.environ, **_ENVIRONMENT},
            preexec_fn=end_with_parent,
        )
        assert self._popen.stdout is not None
        self._output = self._popen.stdout
        os.set_blocking(self._output.fileno(), False)
        self._unfinished = b""
        self._last_lines: deque[str] = deque(maxlen=200)

    @property
    def exit_status(self) -> int | None:
        return self._popen.poll()

    def new_lines(self) -> Iterator[str]:
        *lines, self._unfinished = (self._unfinished + (self._output.read() or b"")).split(b"\n")
        for line in lines:
            self._last_lines.append(line.decode(errors="replace"))
            yield self._last_lines[-1]

    def reason(self) -> str:
        """Return why the process has ended, in its own words if it had any."""
        deque(self.new_lines(), maxlen=0)
        status = self.exit_status or 0
        if status < 0:
            return f"killed by {signal.Signals(-status).name}"
        text = "".join(
            f"\n{line}" for line in self._last_lines if not line.startswith(("[INFO]", "[WARN]"))
        )
        _, found, reason = text.partition(f"\n{_ERROR}")
        return reason if found else f"exit status {status}{text}"

    def kill(self) -> None:
        self._popen.kill()
        self._popen.wait()
        self._output.close()

    @staticmethod
    def end_all(children: list[Child]) -> None:
        for child in children:
            child._popen.terminate()
        deadline = time.monotonic() + _SECONDS_TO_EXIT
        for child in children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child._popen.wait(max(0.0, deadline - time.monotonic()))
            child.kill()
