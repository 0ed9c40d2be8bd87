"""With this folder on PYTHONPATH, p4cast's own modules see only what Python has on Windows.

It holds for the processes that p4cast starts, too. Other packages see the real system, as they have their own
code for Windows.
"""

import builtins
import io
import re
import subprocess
import sys
import types

MISSING_MODULES = {"fcntl", "grp", "mininet", "pty", "pwd", "readline", "resource", "termios", "tty"}
MISSING_NAMES = {
    "os": r"fork.*|sched_.*|wait(|3|4|id)|W[A-Z]+|killpg|[gs]et(e?[ug]id|pg.*|sid|loadavg|priority)"
    r"|nice|uname|sysconf|f?statvfs|[fl]?chown|fchmod|mkfifo|pipe2|p(read|write)|[gs]et_blocking|tc[gs]etpgrp"
    r"|memfd_create|pidfd_open|register_at_fork|fdatasync|lockf|O_(NONBLOCK|NOFOLLOW|DIRECTORY|CLOEXEC)",
    "signal": r"SIG(?!INT$|TERM$|ABRT$|FPE$|ILL$|SEGV$|_DFL$|_IGN$).*"
    r"|pthread_.*|sig.*wait.*|alarm|[gs]etitimer",
    "socket": r"AF_(UNIX|PACKET)",
    "select": r"e?poll|E?POLL.*",
    "time": r"clock_.*|CLOCK_.*|tzset",
    "sys": "",
}
POSIX_OPTIONS = ("pass_fds", "preexec_fn", "process_group", "start_new_session")

real_import, real_open, real_popen = builtins.__import__, io.open, subprocess.Popen.__init__


class Reduced(types.ModuleType):
    def __getattr__(self, name):
        if (self.__name__, name) == ("sys", "platform"):
            return "win32"
        if re.fullmatch(MISSING_NAMES[self.__name__], name):
            raise AttributeError(f"on Windows, {self.__name__} has no {name}")
        return getattr(sys.modules[self.__name__], name)

    def __setattr__(self, name, value):
        setattr(sys.modules[self.__name__], name, value)


def is_ours(names):
    return (names or {}).get("__name__", "").startswith("p4cast.")


def reduced_import(name, globals=None, locals=None, fromlist=(), level=0):
    if is_ours(globals) and name.partition(".")[0] in MISSING_MODULES:
        raise ModuleNotFoundError(f"Windows has no module {name}")
    module = real_import(name, globals, locals, fromlist, level)
    return Reduced(name) if is_ours(globals) and name in MISSING_NAMES else module


def open_with_encoding(file, mode="r", buffering=-1, encoding=None, *arguments, **keywords):
    caller = sys._getframe(1)
    while caller.f_globals["__name__"].startswith("pathlib"):
        caller = caller.f_back
    if is_ours(caller.f_globals) and "b" not in mode and encoding in (None, "locale"):
        raise AssertionError(f"on Windows, {file} would be opened in a code page")
    return real_open(file, mode, buffering, encoding, *arguments, **keywords)


def popen_without_posix(self, *arguments, **keywords):
    if is_ours(sys._getframe(1).f_globals) and any(option in keywords for option in POSIX_OPTIONS):
        raise AssertionError(f"on Windows, Popen takes none of {POSIX_OPTIONS}")
    real_popen(self, *arguments, **keywords)


builtins.__import__ = reduced_import
builtins.open = io.open = open_with_encoding
subprocess.Popen.__init__ = popen_without_posix
