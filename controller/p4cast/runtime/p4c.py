"""Running p4c: the one on PATH, or else the one in p4lang's container image."""

import io
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

from p4cast.errors import InputError, MachineError
from p4cast.runtime.container import IMAGE_VARIABLE, Image, find_image, installed_runtimes
from p4cast.runtime.source_copy import SourceCopy

COMPILER = "p4c-bm2-ss"
_JSON = "p4c-output.json"
_P4INFO = "p4c-output.p4info.txtpb"
_NO_PREPROCESSOR = re.compile(r"\b(cpp|cc): (command )?not found")
_CANNOT_START = (126, 127)  # the statuses of a shell and of the dynamic linker

# The same steps as `_run_on_path`. Files go in and out as tar archives, and not through a mounted folder.
# So the container never owns a file of the user's, and the daemon need not see the user's disk.
_IN_CONTAINER = f"""
set -e
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
mkdir -p "$root/copy/$1" "$root/results"
cd "$root/copy/$1"
shift
compiler=$(command -v "$1") || {{ echo "$1 is not on the image's PATH" >&2; exit 127; }}
bin=$(dirname "$(readlink -f "$compiler")")
for system in "$bin/p4include" "$bin/../share/p4c/p4include"; do
    for name in core.p4 v1model.p4; do
        if [ -f "$system/$name" ]; then cp "$system/$name" .; fi
    done
done
tar -xmf - -C "$root/copy"
status=0
"$@" >/dev/null 2>"$root/results/messages" || status=$?
echo $status >"$root/results/status"
for name in {_JSON} {_P4INFO}; do
    if [ -f $name ]; then mv $name "$root/results"; fi
done
cd "$root/results"
tar -czf - *
"""


class Compiled(NamedTuple):
    json: bytes
    p4info: bytes
    warnings: str


class _Outcome(NamedTuple):
    status: int
    messages: bytes
    files: dict[str, bytes]


def image_for_p4c() -> Image | None:
    """The image that runs p4c, or None if p4c is on PATH. A MachineError says why there is neither."""
    if shutil.which(COMPILER):
        return None
    runtimes = installed_runtimes()
    if not runtimes:
        raise MachineError("See `p4cast doctor` for how to get p4c, or install docker or podman to run it.")
    return find_image(runtimes)


def can_compile() -> bool:
    try:
        image_for_p4c()
    except MachineError:
        return False
    return True


def compile_source(source: Path) -> Compiled:
    """Run p4c. A fault in the program is an InputError, and a p4c that cannot run is a MachineError."""
    try:
        image = image_for_p4c()
    except MachineError as error:
        raise MachineError(
            f"{source} has to be compiled, and {COMPILER} is not on PATH. "
            f"Undo the change to its sources, or get p4c.\n{error}"
        ) from None

    copy = SourceCopy(source)
    # The warning is turned off because no program uses all that the shared headers declare.
    command = [COMPILER, "--Wdisable=unused", "-I.", copy.main, "-o", _JSON, "--p4runtime-files", _P4INFO]
    if image:
        print(f"{source.name}: p4c is not installed, so it runs in {image}", file=sys.stderr)
        outcome = _run_in_image(command, copy, image)
    else:
        outcome = _run_on_path(command, copy)

    messages = copy.with_real_paths(outcome.messages.decode(errors="replace").strip())
    if outcome.status in _CANNOT_START or (outcome.status and _NO_PREPROCESSOR.search(messages)):
        raise _cannot_run(image, messages)
    if outcome.status and "info file format from file suffix .txtpb" in messages:
        raise _cannot_run(image, "it is too old to write a P4Info named .txtpb. See `p4cast doctor`.")
    if outcome.status:
        raise InputError(
            f"{source} does not compile:\n{messages or f'p4c ended with status {outcome.status}'}"
        )
    if _JSON not in outcome.files or _P4INFO not in outcome.files:
        raise InputError(f"{source} does not compile: p4c wrote no output.\n{messages}".strip())
    return Compiled(outcome.files[_JSON], outcome.files[_P4INFO], messages)


def _cannot_run(image: Image | None, cause: str) -> MachineError:
    if not image:
        return MachineError(f"{shutil.which(COMPILER)} does not run:\n{cause}")
    return MachineError(f"p4c does not run in {image}:\n{cause}\n{IMAGE_VARIABLE} can name another image.")


def _run_on_path(command: list[str], copy: SourceCopy) -> _Outcome:
    with tempfile.TemporaryDirectory(prefix="p4cast-") as scratch:
        folder = Path(scratch, copy.folder)
        folder.mkdir(parents=True, exist_ok=True)
        # The architecture's files are copied too, so that the output names no folder of p4c's installation.
        installed = Path(shutil.which(COMPILER) or COMPILER).resolve().parent
        for system in (installed / "p4include", installed.parent / "share/p4c/p4include"):
            for name in ("core.p4", "v1model.p4"):
                if (system / name).is_file():
                    shutil.copyfile(system / name, folder / name)
        for name, content in copy.files.items():
            file = Path(scratch, name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)

        try:
            done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        except OSError as error:
            raise _cannot_run(None, error.strerror or str(error)) from None
        files = {name: (folder / name).read_bytes() for name in (_JSON, _P4INFO) if (folder / name).is_file()}
        return _Outcome(done.returncode, done.stderr, files)


def _run_in_image(command: list[str], copy: SourceCopy, image: Image) -> _Outcome:
    done = image.run_script(_IN_CONTAINER, [copy.folder, *command], stdin=_pack(copy.files))
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode:
        raise _cannot_run(image, said or f"the container ended with status {done.returncode}")
    try:
        files = _unpack(done.stdout)
        return _Outcome(int(files["status"]), files["messages"], files)
    except (tarfile.TarError, zlib.error, EOFError, KeyError, ValueError):
        raise _cannot_run(image, said or "the container's answer was incomplete") from None


def _pack(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def _unpack(packed: bytes) -> dict[str, bytes]:
    files = {}
    with tarfile.open(fileobj=io.BytesIO(packed), mode="r:gz") as archive:
        for member in archive:
            if content := archive.extractfile(member):
                files[member.name] = content.read()
    return files
