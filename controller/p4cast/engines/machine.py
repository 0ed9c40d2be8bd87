"""Checks for the programs and rights that the emulated engines need. It can be imported on any system."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

from p4cast.engines import tools
from p4cast.engines.lack import Lack
from p4cast.engines.tools import find as find

BMV2 = "simple_switch_grpc"
PACKAGES = "https://github.com/p4lang/behavioral-model#installing-bmv2"
GET_BMV2 = f"Install p4lang's package p4lang-bmv2 ({PACKAGES}), or work in its Docker image p4lang/p4c."
GET_P4C = (
    "Install p4lang's package p4lang-p4c (https://github.com/p4lang/p4c#installing-packaged-versions-of-p4c),"
    " or work in its Docker image p4lang/p4c."
)
OLDEST_BMV2 = "1.15.1"  # the first release whose multicast groups hold the CPU port
OLDEST_P4C = "1.2.4.8"  # the first release that writes a P4Info named .txtpb


class Bmv2Faults(NamedTuple):
    """What a started BMv2 has shown."""

    for_all_schemes: Lack | None = None
    for_some_schemes: Lack | None = None


def mininet_lack() -> Lack | None:
    """Why Mininet cannot run here and what to do about it, or None if it can."""
    if sys.platform != "linux":
        return Lack("Mininet needs Linux", "Use a Linux virtual machine, or the virtual engine.")
    if not find_spec("mininet"):
        return Lack("the Python package mininet is missing", "Install p4cast again in this environment.")
    return tools.lack(*tools.FOR_MININET) or _namespace_lack()


def bmv2_lack() -> Lack | None:
    """Why BMv2 cannot run here and what to do about it, or None. See also `bmv2_faults`."""
    if not shutil.which(BMV2):
        return Lack(f"{BMV2} is not on PATH", GET_BMV2)
    usage = bmv2_usage()
    if "--grpc-server-addr" not in usage:
        return does_not_run(usage.rpartition("\n")[2])
    if "--thrift-port" not in usage:
        return no_thrift()
    return None


def bmv2_faults() -> Bmv2Faults:
    """Start BMv2 in namespaces of its own, and try it. A run finds the same faults in its own switches."""
    if bmv2_lack() or mininet_lack():
        return Bmv2Faults()
    return _faults_of(shutil.which(BMV2))


def does_not_run(said: str) -> Lack:
    return Lack(f"{shutil.which(BMV2)} does not run ({said or 'it says nothing'})", GET_BMV2)


def no_thrift() -> Lack:
    return Lack(
        f"{shutil.which(BMV2)} was built without Thrift, which its registers and queue depths need", GET_BMV2
    )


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


def p4c_version(path: str) -> str | None:
    found = re.search(r"Version:? *(\d+(?:\.\d+)+)", output_of(path, "--version"))
    return found[1] if found else None


def is_older(version: str, than: str) -> bool:
    """Compare two versions that are numbers with dots between them."""
    return [int(part) for part in version.split(".")] < [int(part) for part in than.split(".")]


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


@cache
def _faults_of(path: str | None) -> Bmv2Faults:
    """`path` only tells the cached answers apart."""
    from p4cast.engines.isolation import run_isolated

    return Bmv2Faults(*run_isolated(_try_bmv2))


def _try_bmv2(emit: object) -> tuple[Lack | None, Lack | None]:
    from p4cast.engines.bmv2_check import try_bmv2  # Thrift loads only in the isolated process

    return try_bmv2()
