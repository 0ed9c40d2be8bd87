"""A P4 program: its source, p4c's output for it, and compiling it again when the source has changed."""

import json
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from p4cast import resources
from p4cast.errors import InputError, MachineError
from p4cast.files.write import write_atomically
from p4cast.runtime.sources import Stamp, is_shipped

COMPILER = "p4c-bm2-ss"


@dataclass(frozen=True)
class Program:
    """A P4 source file. p4c's output lies in `compiled/` beside it.

    A program in any folder may include p4cast's shared stages, as in `#include "include/underlay.p4"`.
    """

    source: Path

    @property
    def json_path(self) -> Path:
        return self._output("json")

    @property
    def p4info_path(self) -> Path:
        return self._output("p4info.txtpb")

    def digest(self) -> str:
        """The hash of the source and of every file that it includes, whatever their line endings."""
        return Stamp.of_sources(self.source).digest

    def compiled_digest(self) -> str:
        """What `digest` was when the program was compiled. It identifies the program that runs."""
        stamp = self._stamp()
        return stamp.digest if stamp else self.digest()

    def is_stale(self) -> bool:
        """Whether any source has changed since the program was compiled, be it a shared stage."""
        stamp = self._stamp()
        return stamp is None or stamp.digest != self.digest()

    def can_run_as_compiled(self) -> bool:
        """A program from outside p4cast runs as it was shipped, until one of its own files changes."""
        if not self.is_stale():
            return True
        stamp = self._stamp()
        return stamp is not None and not is_shipped(self.source) and stamp.matches_own_files(self.source)

    def ready(self) -> "Program":
        """This program, compiled first if that is needed."""
        if not self.source.is_file():
            raise InputError(f"{self.source}: no such P4 program")
        if not self.can_run_as_compiled():
            self.compile()
        return self

    def compile(self) -> str:
        """Run p4c, and return its warnings."""
        if not shutil.which(COMPILER):
            raise MachineError(
                f"{self.source} has to be compiled, and {COMPILER} is not on PATH. "
                "Undo the change to its sources, or see `p4cast doctor` for how to get p4c."
            )
        stamp = Stamp.of_sources(self.source)
        # p4c records the paths that it was given, so it runs on a copy in which all of them are relative.
        with tempfile.TemporaryDirectory(prefix="p4cast-") as scratch:
            folder = Path(scratch)
            self._copy_sources_to(folder)
            warnings = self._run_compiler(folder)
            try:
                for output in (self.json_path, self.p4info_path):
                    write_atomically(output, (folder / output.name).read_bytes())
                write_atomically(self._output("sha256"), stamp.text())
            except OSError as error:
                raise MachineError(
                    f"{self.json_path.parent}: cannot keep p4c's output: {error.strerror}"
                ) from None
        return warnings

    def counters(self) -> list[str]:
        """The names of the program's indexed counters."""
        arrays = json.loads(self.json_path.read_text())["counter_arrays"]
        return [array["name"] for array in arrays if not array.get("is_direct")]

    def _run_compiler(self, folder: Path) -> str:
        # The warning is turned off because no program uses all that the shared headers declare.
        command = [COMPILER, "--Wdisable=unused", "-I.", self.source.name]
        command += ["-o", self.json_path.name, "--p4runtime-files", self.p4info_path.name]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"{self.source} does not compile:\n{done.stderr.strip()}")
        return done.stderr.strip()

    def _copy_sources_to(self, folder: Path) -> None:
        # The architecture's files are copied too, so that the output names no folder of p4c's installation.
        compiler = Path(shutil.which(COMPILER) or COMPILER).resolve().parent
        for system in (compiler / "p4include", compiler.parent / "share/p4c/p4include"):
            for name in ("core.p4", "v1model.p4"):
                if (system / name).is_file():
                    shutil.copy(system / name, folder)
        for root in (resources.P4SRC, self.source.parent):
            for file in root.rglob("*.p4"):
                copy = folder / file.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)

    def _stamp(self) -> Stamp | None:
        """What was compiled, or None if any of the output is missing."""
        path = self._output("sha256")
        if not all(output.is_file() for output in (path, self.json_path, self.p4info_path)):
            return None
        return Stamp.parse(path.read_text(encoding="utf-8-sig", errors="replace"))

    def _output(self, ending: str) -> Path:
        return self.source.parent / "compiled" / f"{self.source.stem}.{ending}"


def shipped_programs() -> list[Program]:
    return [Program(source) for source in sorted(resources.P4SRC.glob("*.p4"))]
