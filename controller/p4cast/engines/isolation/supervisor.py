"""The program that `caller` starts: it makes the namespaces, and holds them while one function runs there.

It becomes three processes:

1. The first stays outside the new PID namespace, and waits.
2. The second is PID 1 in it, and ends as soon as the caller has gone. The kernel then ends all the others.
3. The third is the worker, which calls the function.

This file is run by its path, and imports nothing from p4cast until it has the caller's `sys.path`.
"""

import contextlib
import ctypes
import os
import select
import signal
import sys

REFUSED = 77  # the exit status when the kernel will not make the namespaces
INTERRUPT, STOPPED, RESUME = b"I", b"Z", b"C"  # what the caller and PID 1 tell each other

NEW_NET = 0x40000000
_NEW_MOUNT, _NEW_USER, _NEW_PID = 0x20000, 0x10000000, 0x20000000
_PRIVATE_TREE = 0x40000 | 0x4000
_NO_SUID_DEV_EXEC = 0xE
_SET_PARENT_DEATH_SIGNAL = 1


def libc(name: str, *arguments: int | bytes | None) -> int:
    """Call the C library, for the system calls that Python 3.11 does not wrap."""
    longs = (ctypes.c_long(value) if isinstance(value, int) else value for value in arguments)
    result: int = getattr(ctypes.CDLL(None, use_errno=True), name)(*longs)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
    return result


def take_terminal(group: int) -> None:
    """Make a process group the foreground job of the terminal on standard input."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU])
    with contextlib.suppress(OSError):
        os.tcsetpgrp(0, group)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _unshare() -> None:
    namespaces = _NEW_MOUNT | _NEW_PID | NEW_NET
    user, group = os.geteuid(), os.getegid()
    if user == 0:
        with contextlib.suppress(PermissionError):  # root in a container may lack the capability
            libc("unshare", namespaces)
            return
    libc("unshare", namespaces | _NEW_USER)
    for name, text in (("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")):
        with open(f"/proc/self/{name}", "w") as file:
            file.write(text)


def _mount() -> None:
    libc("mount", None, b"/", None, _PRIVATE_TREE, None)
    libc("mount", b"proc", b"/proc", b"proc", _NO_SUID_DEV_EXEC, None)
    libc("mount", b"sysfs", b"/sys", b"sysfs", _NO_SUID_DEV_EXEC, None)


def _exit_like(status: int) -> None:
    """Exit with a child's status, or with 128 plus the signal that ended it, as a shell does."""
    code = os.waitstatus_to_exitcode(status)
    os._exit(code if code >= 0 else 128 - code)


def _supervise(worker: int, lifeline: int, interactive: bool) -> None:
    """As PID 1: reap orphans, pass on what the caller says, and end with the worker or the caller."""
    woken, wake = os.pipe2(os.O_NONBLOCK)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    while True:
        while (child := os.waitpid(-1, os.WNOHANG | (os.WUNTRACED if interactive else 0)))[0]:
            if child[0] == worker and os.WIFSTOPPED(child[1]):
                os.write(lifeline, STOPPED)
            elif child[0] == worker:
                _exit_like(child[1])
        if woken in select.select([lifeline, woken], [], [])[0]:
            os.read(woken, 4096)
        elif not (message := os.read(lifeline, 4096)):
            os._exit(1)
        elif RESUME in message:
            take_terminal(worker)
            os.killpg(worker, signal.SIGCONT)
        else:
            # A terminal signals the whole job. If this process got the signal, so did the worker.
            if not signal.sigtimedwait([signal.SIGINT], 0.1) or interactive:
                os.kill(worker, signal.SIGINT)
            if select.select([lifeline], [], [], 0.1)[0]:  # `timeout` signals the caller and then its job
                os.read(lifeline, 4096)


def main(mode: str, lifeline: int, channel: int, path: list[str]) -> None:
    """SIGINT is blocked from the start, and only the worker unblocks it."""
    try:
        _unshare()
        if first := os.fork():
            os.close(lifeline)
            os.close(channel)
            _exit_like(os.waitpid(first, 0)[1])
        libc("prctl", _SET_PARENT_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)
        _mount()
    except OSError as error:
        os.write(lifeline, str(error.strerror).encode())
        os._exit(REFUSED)
    if mode == "check":
        os._exit(0)
    if worker := os.fork():
        os.close(channel)
        try:
            _supervise(worker, lifeline, mode == "interactive")
        finally:
            os._exit(1)
    os.close(lifeline)
    os.set_inheritable(channel, False)
    if mode == "interactive":  # a process group made outside has no number in here, and shells need one
        os.setpgid(0, 0)
        take_terminal(os.getpid())
    sys.path[:] = path
    from p4cast.engines.isolation.worker import work

    work(channel)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:])
