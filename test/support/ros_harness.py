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
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from duio.children import end_with_parent

PATIENCE = 60.0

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
                preexec_fn=end_with_parent,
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

    def duio(self, *arguments):
        return self.start(sys.executable, "-m", "duio", *arguments)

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
        self.wait_for(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait_for(future.done)
        self.node.destroy_client(client)
        return future.result()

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
