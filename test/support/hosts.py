"""Several computers on one: network namespaces on a private bridge, with nftables for faults."""

import os
import shutil
import subprocess
from pathlib import Path

# UDP alone, or Fast DDS would use shared memory and bypass the packet filter.
ENVIRONMENT = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
}


def obstacle():
    """Why hosts cannot be made here, or None."""
    if os.geteuid() != 0 or not Path("/proc/self/ns/net").exists():
        return "network namespaces need root on Linux"
    if not (shutil.which("ip") and shutil.which("nft")):
        return "needs the commands ip and nft"
    trial = subprocess.run(["unshare", "--net", "nft", "list", "tables"], capture_output=True)
    return "this system refuses network namespaces or nftables" if trial.returncode else None


class Hosts:
    """The bridge has a namespace of its own, so no packet can reach the real network."""

    def __init__(self, names):
        self._spaces = {name: f"ndpc{os.getpid()}-{i}" for i, name in enumerate(names)}
        self._address = {name: f"192.0.2.{i + 1}" for i, name in enumerate(names)}
        self._switch, self._made = f"ndpc{os.getpid()}-switch", []

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def _build(self):
        for space in (self._switch, *self._spaces.values()):
            _ip(f"netns add {space}")
            self._made.append(space)
        _ip(f"-n {self._switch} link add hub type bridge mcast_snooping 0")
        _ip(f"-n {self._switch} link set hub up")
        for i, (name, space) in enumerate(self._spaces.items()):
            _ip(f"-n {self._switch} link add port{i} type veth peer name eth0 netns {space}")
            _ip(f"-n {self._switch} link set port{i} master hub up")
            _ip(f"-n {space} address add {self._address[name]}/24 dev eth0")
            _ip(f"-n {space} link set eth0 up")
            _ip(f"-n {space} link set lo up")
            _ip(f"-n {space} route add 224.0.0.0/4 dev eth0")

    def __exit__(self, *_):
        for space in self._made:
            _ip(f"netns delete {space}")

    def on(self, name):
        """The words that put a command on this host."""
        return "ip", "netns", "exec", self._spaces[name]

    def on_switch(self):
        return "ip", "netns", "exec", self._switch

    def _filter(self, name, rule):
        rules = f"""flush ruleset
        table ip faults {{
            chain input {{
                type filter hook input priority 0;
                {rule}
            }}
        }}"""
        subprocess.run([*self.on(name), "nft", "-f", "-"], input=rules.encode(), check=True)

    def lose(self, percent):
        """Drop this share of the UDP packets that reach each host."""
        for name in self._spaces:
            self._filter(name, f"meta l4proto udp numgen random mod 100 < {percent} counter drop")

    def cut(self, a, b):
        self._filter(a, f"ip saddr {self._address[b]} counter drop")
        self._filter(b, f"ip saddr {self._address[a]} counter drop")

    def mend(self):
        for name in self._spaces:
            self._filter(name, "")

    def dropped(self, name):
        listing = subprocess.check_output([*self.on(name), "nft", "list", "ruleset"], text=True)
        return int(listing.split("packets ")[1].split()[0])


def _ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)
