"""Docker or podman, and the image in which p4c runs where it is not installed. Nothing here pulls."""

import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

from p4cast.errors import InputError, MachineError

RUNTIME_VARIABLE = "P4CAST_CONTAINER"
IMAGE_VARIABLE = "P4CAST_P4C_IMAGE"
RUNTIMES = ("docker", "podman")
P4LANG_IMAGE = "docker.io/p4lang/p4c:latest"  # podman has no default registry
_ANSWER_TIMEOUT = 30  # seconds


@dataclass(frozen=True)
class Image:
    """An image that is on this machine, and the runtime that has it."""

    runtime: str
    name: str

    def __str__(self) -> str:
        return f"the image {self.name} ({self.runtime})"

    def run_script(
        self, script: str, arguments: Sequence[str], stdin: bytes
    ) -> subprocess.CompletedProcess[bytes]:
        """Run a shell script in a container that has no network and sees none of the machine's files."""
        command = [self.runtime, "run", "--rm", "--interactive", "--pull=never", "--network=none"]
        command += ["--log-driver=none", "--entrypoint=sh", self.name, "-c", script, "sh", *arguments]
        return subprocess.run(command, input=stdin, capture_output=True)


def installed_runtimes() -> list[str]:
    """The runtimes that are on PATH and that the user allows, in the order in which they are tried."""
    chosen = os.environ.get(RUNTIME_VARIABLE, "")
    if chosen and chosen not in (*RUNTIMES, "none"):
        raise InputError(f'{RUNTIME_VARIABLE} is "{chosen}", but it must be docker, podman or none')
    return [runtime for runtime in RUNTIMES if chosen in ("", runtime) and shutil.which(runtime)]


def find_image(runtimes: Sequence[str]) -> Image:
    """The image with p4c, in the first runtime that has it. Otherwise a MachineError says what to do."""
    name = os.environ.get(IMAGE_VARIABLE) or P4LANG_IMAGE
    for runtime in runtimes:
        if not _failure_of(runtime, "image", "inspect", "--", name):
            return Image(runtime, name)

    failures = []
    for runtime in runtimes:
        # A client whose daemon is not running, or is closed to this user, cannot list containers either.
        failure = _failure_of(runtime, "ps", "--quiet")
        if not failure:
            raise MachineError(
                f"{runtime} can run p4c, but it lacks the image. p4cast pulls nothing itself, so run:\n"
                f"  {_pull_command(runtime, name)}"
            )
        failures.append(f"{runtime} could run p4c, but it does not work: {failure}")
    raise MachineError("\n".join(failures))


def _pull_command(runtime: str, name: str) -> str:
    command = [runtime, "pull"]
    if name == P4LANG_IMAGE and platform.machine().lower() not in ("x86_64", "amd64"):
        command += ["--platform", "linux/amd64"]  # p4lang builds no other, so it runs emulated
    return shlex.join([*command, name])


def _failure_of(*command: str) -> str | None:
    """What a command said when it failed, or None if it succeeded."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ANSWER_TIMEOUT)
    except subprocess.TimeoutExpired:
        return f"it gave no answer in {_ANSWER_TIMEOUT} s"
    except OSError as error:
        return error.strerror or str(error)
    if done.returncode == 0:
        return None
    return done.stderr.decode(errors="replace").strip() or f"it ended with status {done.returncode}"
