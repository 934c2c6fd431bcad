"""Hosts made of network namespaces, on one bridge that has no route out.

No namespace has a name. Each is held by a process that ends when its input closes, so the kernel
removes it, with its links and its firewall, even if the tests are killed.
"""

import json
import os
import shutil
import subprocess
import time

_TOOLS = {"ip": "iproute2", "nft": "nftables", "unshare": "util-linux", "nsenter": "util-linux"}
_DELAY_TOOLS = {"vde_switch": "vde-switch", "wirefilter": "vde-wirefilter"}
_SEARCH_PATH = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])

# At prerouting the fragments of a datagram are still apart, so each is lost on its own.
_FIREWALL = """
table ip faults {
    set cut { type ipv4_addr; }
    set lossy { type ipv4_addr; }
    counter offered {}
    counter dropped {}
    chain arriving {
        type filter hook prerouting priority -450;
        ip saddr @cut drop
        ip saddr @lossy counter name offered numgen random mod 100 < %d counter name dropped drop
    }
}
"""


def obstacle(*, delay=False):
    """Return why hosts cannot be made here, or None."""
    tools = _TOOLS | (_DELAY_TOOLS if delay else {})
    if missing := {package for tool, package in tools.items() if not _tool(tool)}:
        return f"test hosts need {', '.join(sorted(missing))}"
    trials = (
        ["ip", "link", "add", "one", "type", "bridge"],
        ["ip", "link", "add", "one", "type", "veth", "peer", "name", "other"],
        ["nft", _FIREWALL % 1],
        *[["ip", "tuntap", "add", "one", "mode", "tap"]] * delay,
    )
    for tool, *arguments in trials:
        command = [_tool("unshare"), "--net", _tool(tool), *arguments]
        trial = subprocess.run(command, capture_output=True, text=True)
        if trial.returncode:
            return f"test hosts need root, bridges, veth, taps and nftables: {trial.stderr.strip()}"
    return None


def _tool(name):
    return shutil.which(name, path=_SEARCH_PATH)


class _Namespace:
    def __init__(self):
        command = [_tool("unshare"), "--net", "sh", "-c", "echo made; read -r _"]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.pid = self._holder.pid
        # Until it speaks, the holder may still be in the machine's own network.
        if not self._holder.stdout.readline():
            raise RuntimeError("unshare could not make a network namespace")
        self.prefix = [_tool("nsenter"), f"--net=/proc/{self.pid}/ns/net"]

    def run(self, tool, *arguments, script=None):
        command = [*self.prefix, _tool(tool), *arguments]
        return subprocess.run(
            command, input=script, stdout=subprocess.PIPE, text=True, check=True
        ).stdout

    def ip(self, *commands):
        self.run("ip", "-batch", "-", script="\n".join(commands) + "\n")

    def close(self):
        self._holder.communicate()


class Hosts:
    """`percent_lost` of the packets between any two of the `lossy` hosts are dropped at random."""

    def __init__(self, lossy, wired, percent_lost):
        names = [*lossy, *wired]
        self._lossy = lossy
        self._addresses = {name: f"192.0.2.{index}" for index, name in enumerate(names, 1)}
        self._hosts, self._filters = {}, []
        self._switch = _Namespace()
        try:
            self._switch.ip("link add switch up type bridge mcast_snooping 0")
            for name in names:
                self._add(name)
            for name in lossy:
                self._hosts[name].run("nft", _FIREWALL % percent_lost)
                for other in set(lossy) - {name}:
                    self._change("add", "lossy", name, other)
        except BaseException:
            self.close()
            raise

    def on(self, name):
        """Return the words that run a command on this host, as the same process."""
        return self._hosts[name].prefix

    def delay(self, name, milliseconds, jitter, folder):
        """Delay all to and from this host. Not every kernel has netem, so VDE carries it."""
        port = self._port(name)
        near, far, socket = f"{port}near", f"{port}far", folder / port
        self._switch.ip(
            f"link add {port}side up type bridge mcast_snooping 0",
            f"link set {port} master {port}side",
            *(f"tuntap add {tap} mode tap" for tap in (near, far)),
            f"link set {near} master {port}side up",
            f"link set {far} master switch up",
        )
        self._filter("vde_switch", "--hub", "--tap", near, "--sock", socket)
        deadline = time.monotonic() + 60
        while not (socket / "ctl").exists():
            assert time.monotonic() < deadline, "vde_switch did not start"
            time.sleep(0.01)
        self._filter("wirefilter", "-v", f"{socket}:tap://{far}", "-d", f"{milliseconds}+{jitter}")

    def deafen(self, receiver, sender):
        self._change("add", "cut", receiver, sender)

    def cut(self, one, other):
        self.deafen(one, other)
        self.deafen(other, one)

    def mend(self, one, other):
        self._change("delete", "cut", one, other)
        self._change("delete", "cut", other, one)

    def share_dropped(self):
        """Return the share of packets that the firewalls have dropped at random so far."""
        packets = {"offered": 0, "dropped": 0}
        for name in self._lossy:
            listing = json.loads(self._hosts[name].run("nft", "--json", "list", "counters"))
            for item in listing["nftables"]:
                if "counter" in item:
                    packets[item["counter"]["name"]] += item["counter"]["packets"]
        return packets["dropped"] / packets["offered"]

    def close(self):
        for process in self._filters:
            process.kill()
            process.communicate()
        for namespace in (*self._hosts.values(), self._switch):
            namespace.close()

    def _port(self, name):
        return f"port{list(self._addresses).index(name)}"

    def _filter(self, tool, *arguments):
        """Like a namespace's holder, it ends when its input closes."""
        command = [*self._switch.prefix, _tool(tool), *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._filters.append(subprocess.Popen(command, stdin=subprocess.PIPE, **quiet))

    def _add(self, name):
        host, port = _Namespace(), self._port(name)
        self._hosts[name] = host
        self._switch.ip(
            f"link add {port} type veth peer name eth0 netns {host.pid}",
            f"link set {port} master switch up",
        )
        host.ip(
            "link set lo up", f"address add {self._addresses[name]}/24 dev eth0", "link set eth0 up"
        )

    def _change(self, verb, group, receiver, sender):
        element = f"{{ {self._addresses[sender]} }}"
        self._hosts[receiver].run("nft", f"{verb} element ip faults {group} {element}")
