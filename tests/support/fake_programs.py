"""Stand-ins for docker, podman and p4c, so that the code around them is tested on any machine."""

import json
import shutil
import sys
from pathlib import Path

# It records each call. A container that is given a script runs it on this machine, with the image's PATH.
_RUNTIME = """
import json, os, sys

arguments = sys.argv[1:]
with open(LOG, "a") as log:
    print(json.dumps([NAME, *arguments]), file=log)
if NO_DAEMON:
    sys.exit("Cannot connect to the daemon. Is it running?")
if arguments[:2] == ["image", "inspect"] and arguments[-1] not in IMAGES:
    sys.exit("no such image")
if arguments[0] == "build" and BUILD_ERROR:
    sys.exit(BUILD_ERROR)
if arguments[0] == "run":
    if "--cidfile" in arguments:
        with open(arguments[arguments.index("--cidfile") + 1], "w") as file:
            file.write("c0ffee")
    if ON_RUN:
        os.execv("/bin/sh", ["sh", "-c", ON_RUN])
    if "--entrypoint=sh" in arguments:
        os.execve("/bin/sh", ["sh", *arguments[arguments.index("-c") :]], {"PATH": IMAGE_PATH})
"""

# Like p4c, it gives the main file to the preprocessor, and names each file as the preprocessor does.
# Its "JSON" is the preprocessor's output, which also records those names.
_P4C = r"""#!/bin/sh
cpp -C -undef -nostdinc -x assembler-with-cpp $2 $3 >$5 || exit 1
echo "P4Info" >$7
awk '
    /^# [0-9]+ "/ { line = $2; split($0, parts, "\""); file = parts[2]; next }
    /WRONG/ { print file "(" line "): error: wrong"; status = 1 }
    /ODD/ { print file "(" line "): warning: odd" }
    { line++ }
    END { exit status }
' $5 >&2
"""
_TOOLS = "awk cat chown cp dirname find gzip head id ls mkdir mktemp mv readlink rm sh tar uname"


class FakeMachine:
    """`bin` is the user's PATH, which has only basic tools. `image_bin` is added to it in a container."""

    def __init__(self, folder: Path):
        self.bin = folder / "bin"
        self.image_bin = folder / "image" / "bin"
        self._log = folder / "calls"
        self.bin.mkdir(parents=True)
        self._log.touch()
        for tool in (*_TOOLS.split(), "cpp", "make"):
            if path := shutil.which(tool):
                (self.bin / tool).symlink_to(path)

        system = folder / "image" / "share" / "p4c" / "p4include"
        system.mkdir(parents=True)
        for name in ("core.p4", "v1model.p4"):
            (system / name).write_text(f"// {name}\n")
        self.image_bin.mkdir()
        self.put_p4c_in_image(_P4C)

    def put_p4c_in_image(self, script):
        _write_program(self.image_bin / "p4c-bm2-ss", script)

    def install_p4c(self):
        (self.bin / "p4c-bm2-ss").symlink_to(self.image_bin / "p4c-bm2-ss")

    def install_runtime(self, name, images=(), no_daemon=False, on_run="", build_error=""):
        settings = {
            "NAME": name,
            "LOG": str(self._log),
            "IMAGES": list(images),
            "IMAGE_PATH": f"{self.image_bin}:{self.bin}",
            "NO_DAEMON": no_daemon,
            "ON_RUN": on_run,
            "BUILD_ERROR": build_error,
        }
        assignments = "".join(f"{key} = {value!r}\n" for key, value in settings.items())
        code = self._log.with_name(f"{name}.py")
        code.write_text(assignments + _RUNTIME)
        _write_program(self.bin / name, f'#!/bin/sh\nexec "{sys.executable}" -IS "{code}" "$@"\n')

    def calls(self, verb):
        """The command lines of docker and podman with this first argument."""
        lines = [json.loads(line) for line in self._log.read_text().splitlines()]
        return [line for line in lines if line[1] == verb]


def _write_program(path, script):
    path.write_text(script)
    path.chmod(0o755)
