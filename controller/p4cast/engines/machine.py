"""Checks for the programs and rights that the emulated engines need. It can be imported on any system."""

import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

from p4cast.engines.lack import Lack

BMV2 = "simple_switch_grpc"
PACKAGES = "https://github.com/p4lang/behavioral-model#installing-bmv2"
GET_BMV2 = f"Install p4lang's package p4lang-bmv2 ({PACKAGES}), or work in its Docker image p4lang/p4c."
GET_P4C = (
    "Install p4lang's package p4lang-p4c (https://github.com/p4lang/p4c#installing-packaged-versions-of-p4c),"
    " or work in its Docker image p4lang/p4c."
)
_TOOLS = {"mnexec": "mininet", "ip": "iproute2", "tc": "iproute2", "bash": "bash"}  # and their packages


def find(program: str) -> str | None:
    """Look on PATH, and in the sbin folders, which Debian leaves out of an ordinary user's PATH."""
    return shutil.which(program) or shutil.which(program, path=os.pathsep.join(("/usr/sbin", "/sbin")))


def mininet_lack() -> Lack | None:
    """Why Mininet cannot run here and what to do about it, or None if it can."""
    if sys.platform != "linux":
        return Lack("Mininet needs Linux", "Use a Linux virtual machine, or the virtual engine.")
    if not find_spec("mininet"):
        return Lack("the Python package mininet is missing", "Install p4cast again in this environment.")
    if missing := [tool for tool in _TOOLS if not find(tool)]:
        packages = " ".join(dict.fromkeys(_TOOLS[tool] for tool in missing))
        return Lack(
            f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} not on PATH",
            f"On Debian or Ubuntu:\n  sudo apt install --no-install-recommends {packages}",
        )
    return _namespace_lack()


def bmv2_lack() -> Lack | None:
    """Why BMv2 cannot run here and what to do about it, or None if it can."""
    if not (path := shutil.which(BMV2)):
        return Lack(f"{BMV2} is not on PATH", GET_BMV2)
    usage = bmv2_usage()
    if "--grpc-server-addr" not in usage:
        said = usage.splitlines()[-1] if usage else "it says nothing"
        return Lack(f"{path} does not run ({said})", GET_BMV2)
    if "--thrift-port" not in usage:
        return Lack(f"{path} was built without Thrift, which its registers and queue depths need", GET_BMV2)
    return None


def bmv2_slowed_by() -> list[str]:
    """The debugging features compiled into BMv2. They cost most of its speed, even when they are not used."""
    path = shutil.which(BMV2) or BMV2
    # BMv2 names the features that it lacks while it reads its options. The missing file then makes it exit.
    said = output_of(path, "--log-console", "-L", "debug", os.devnull + "/none")
    features = {
        "logging macros": "disabled logging macros" not in said,
        "the debugger": "--debugger" in bmv2_usage(),
    }
    return [feature for feature, present in features.items() if present]


def bmv2_usage() -> str:
    return output_of(shutil.which(BMV2) or BMV2, "--help")


def bmv2_version() -> str:
    return output_of(shutil.which(BMV2) or BMV2, "--version")


@cache
def output_of(*command: str) -> str:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return (done.stdout + done.stderr).decode(errors="replace").strip()


@cache
def _namespace_lack() -> Lack | None:
    from p4cast.engines.isolation import refusal

    return refusal()
