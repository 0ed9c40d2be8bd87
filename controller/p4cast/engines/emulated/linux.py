"""Direct calls to the kernel: namespaces, settings, offloads and mounts."""

import array
import contextlib
import fcntl
import os
import resource
import socket
import struct
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from p4cast.engines.isolation.supervisor import NEW_NET, libc
from p4cast.engines.machine import find
from p4cast.errors import MachineError

SOL_PACKET = 263
_PACKET_STATISTICS = 6
_PACKET_QDISC_BYPASS = 20
_SO_RCVBUFFORCE, _BUFFER = 33, 16 << 20
_SIOCETHTOOL = 0x8946
# ETHTOOL_S*: TSO, GSO, GRO, scatter-gather, and checksums on sending and on receiving.
_OFFLOADS = (0x1F, 0x24, 0x2C, 0x19, 0x17, 0x15)
_MOUNT_BIND, _UNMOUNT_DETACH = 0x1000, 2
_SYS_PIDFD_GETFD = 438


@contextlib.contextmanager
def in_network(namespace: int) -> Iterator[None]:
    """Inside the block, this thread's new sockets, children and /proc/sys/net use another namespace."""
    with open("/proc/thread-self/ns/net") as home:
        try:
            libc("setns", namespace, NEW_NET)
            yield
        finally:
            libc("setns", home.fileno(), NEW_NET)


def set_network(settings: Mapping[str, int]) -> None:
    """Write settings of this namespace under /proc/sys/net. Those that a kernel lacks are skipped."""
    for name, value in settings.items():
        with contextlib.suppress(FileNotFoundError):
            Path("/proc/sys/net", name).write_text(str(value))


def turn_offloads_off(interfaces: Iterable[str]) -> None:
    """With offloads on, a switch gets frames without checksums, and libpcap buffers only 32 frames."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for name in interfaces:
            for command in _OFFLOADS:
                value = array.array("I", (command, 0))
                request = struct.pack("16sP16x", name.encode(), value.buffer_info()[0])
                with contextlib.suppress(OSError):  # an offload that the driver does not have
                    fcntl.ioctl(handle, _SIOCETHTOOL, request)


class Batch:
    """One run of `ip` or `tc` for many commands. It runs alongside the caller until `wait`."""

    def __init__(self, tool: str, commands: Iterable[str]) -> None:
        self._tool = tool
        with open(os.memfd_create(tool), "w+") as script:
            script.writelines(f"{command}\n" for command in commands)
            script.seek(0)
            self._process = subprocess.Popen(
                [find(tool) or tool, "-batch", "-"], stdin=script, stderr=subprocess.PIPE, process_group=0
            )

    def wait(self) -> None:
        complaint = self._process.communicate()[1].decode(errors="replace").strip()
        if self._process.returncode:
            raise MachineError(f"the kernel refused part of the network: {self._tool}: {complaint}")


def overlay_file(path: str, text: str) -> None:
    """Show other content at a path, in this mount namespace and those made from it. No disk is written."""
    folder = tempfile.gettempdir()
    libc("mount", b"tmpfs", os.fsencode(folder), b"tmpfs", 0, None)
    try:
        Path(folder, "file").write_text(text, encoding="utf-8")
        Path(folder, "file").chmod(0o644)
        libc("mount", os.fsencode(f"{folder}/file"), os.fsencode(path), None, _MOUNT_BIND, None)
    finally:
        libc("umount2", os.fsencode(folder), _UNMOUNT_DETACH)


def remove_overlay(path: str) -> None:
    libc("umount2", os.fsencode(path), _UNMOUNT_DETACH)


def allow_many_files() -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 20), most))


def frame_sender() -> socket.socket:
    """A socket that only sends. Its frames bypass the qdisc, so they also cross a link that has failed."""
    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sender.setsockopt(SOL_PACKET, _PACKET_QDISC_BYPASS, 1)
    return sender


def enlarge_buffer(receiver: socket.socket) -> None:
    """Root may exceed the machine's limit on a socket's buffer. Other users get that limit."""
    try:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER)
    except PermissionError:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)


def close_together(sockets: Iterable[socket.socket]) -> None:
    """Close packet sockets in parallel, because each takes about 20 ms."""
    with ThreadPoolExecutor(64) as pool:
        pool.map(socket.socket.close, sockets)


def new_drops(receiver: socket.socket) -> int:
    """The frames for which a packet socket has had no room since this was last asked."""
    dropped: int = struct.unpack("II", receiver.getsockopt(SOL_PACKET, _PACKET_STATISTICS, 8))[1]
    return dropped


def new_drops_in(pid: int) -> int:
    """`new_drops` of all the packet sockets of a child process; 0 if the kernel refuses access to them."""
    dropped = 0
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        stack.callback(os.close, process := os.pidfd_open(pid))
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with contextlib.suppress(OSError):  # not a packet socket, or closed meanwhile
                if os.getxattr(link, "system.sockprotoname").startswith(b"PACKET"):
                    with socket.socket(
                        fileno=libc("syscall", _SYS_PIDFD_GETFD, process, int(link.name), 0)
                    ) as borrowed:
                        dropped += new_drops(borrowed)
    return dropped
