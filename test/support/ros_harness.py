"""Real node processes and a real rclpy node to watch them, on a DDS domain of their own."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from duio.deploy.children import end_with_parent

PATIENCE = float(os.environ.get("DUIO_TEST_PATIENCE", 60))
_SECONDS_FOR_A_REPLY = 5.0

_domains = itertools.count(os.getpid())


def claim_domain():
    """Return a domain and the socket that keeps other test runs off it."""
    for _ in range(100):
        domain = 10 + next(_domains) % 90
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0duio-test-domain-{domain}")
        except OSError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every DDS domain is taken")


def is_running(process):
    """An orphan that has ended stays a zombie where nobody reaps it, as in a container."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def _as_in_a_terminal():
    end_with_parent()
    # A shell starts a job in the background with Ctrl-C ignored, and its children inherit that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Process(subprocess.Popen):
    """A process in a group of its own, whose output goes to a file."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as handle:
            super().__init__(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=handle,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_as_in_a_terminal,
                **options,
            )

    @property
    def output(self):
        return self._log.read_text()

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def ctrl_c(self):
        """Signal the whole group, as a terminal does."""
        os.killpg(self.pid, signal.SIGINT)


class Harness:
    def __init__(self, folder, domain):
        self._folder = folder
        self._processes = []
        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("test", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def start(self, *command, **options):
        process = Process(command, self._folder / f"process{len(self._processes)}.log", **options)
        self._processes.append(process)
        return process

    def duio(self, *arguments, **options):
        return self.start(sys.executable, "-m", "duio", *arguments, **options)

    def start_node(self, package, *arguments, name=None, namespace="/duio", env=None, **parameters):
        command = [sys.executable, "-m", f"{package}.ros.main", *arguments]
        command += ["--ros-args", "-r", f"__ns:={namespace}"]
        command += ["-r", f"__node:={name}"] if name else []
        for key, value in parameters.items():
            command += ["-p", f"{key}:={value}"]
        return self.start(*command, env=env)

    def listen(self, kind, topic, qos=None):
        """Return a list that fills with the topic's messages while the test waits."""
        messages = []
        qos = qos or QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def diagnostics(self):
        """Return a dictionary that holds the latest status under each name."""
        latest = {}

        def note(array):
            latest.update((status.name, status) for status in array.status)

        self.node.create_subscription(DiagnosticArray, "/diagnostics", note, 100)
        return latest

    def parameters(self, node, *names):
        values = self.call(GetParameters, f"{node}/get_parameters", names=names).values
        return [parameter_value_to_python(value) for value in values]

    def wait_for(self, condition, seconds=PATIENCE):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(f"--- {p.args}\n{p.output[-3000:]}" for p in self._processes)
                raise AssertionError(f"the condition did not hold within {seconds} s\n{logs}")
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def finish(self, process, seconds=PATIENCE):
        """Wait for the process to end, and return its exit status."""
        self.wait_for(lambda: process.poll() is not None, seconds)
        return process.returncode

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        reply = self.ask(client, kind.Request(**fields))
        self.node.destroy_client(client)
        return reply

    def ask(self, client, request):
        """Fast DDS drops a reply if the server has yet to discover the client, so ask again."""
        self.wait_for(client.service_is_ready)
        futures, due = [], time.monotonic()

        def answered():
            nonlocal due
            done = [future for future in futures if future.done()]
            if not done and time.monotonic() >= due:
                due = time.monotonic() + _SECONDS_FOR_A_REPLY
                futures.append(client.call_async(request))
            return done

        return self.wait_for(answered)[0].result()

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                process.ctrl_c()
        for process in self._processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
