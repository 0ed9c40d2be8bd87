import re
import shutil

import pytest

from p4cast import resources
from p4cast.errors import InputError, MachineError
from p4cast.resources import P4SRC
from p4cast.runtime.program import Program, shipped_programs
from p4cast.runtime.sources import Stamp

each_program = pytest.mark.parametrize("program", shipped_programs(), ids=lambda program: program.source.stem)


@pytest.fixture
def copied(tmp_path):
    shutil.copytree(P4SRC, tmp_path / "p4src")
    return Program(tmp_path / "p4src" / "unicast.p4")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@each_program
def test_the_compiled_output_is_that_of_the_sources(program):
    assert not program.is_stale(), "run `make p4`"


@each_program
def test_the_compiled_output_holds_no_absolute_path(program):
    for path in (program.json_path, program.p4info_path):
        assert re.findall(r'"/[\w./-]+', path.read_text()) == []


def test_a_change_to_an_included_stage_makes_a_program_stale_but_line_endings_do_not(copied):
    stage = copied.source.parent / "include" / "checksum.p4"
    stage.write_bytes(stage.read_bytes().replace(b"\n", b"\r\n"))
    assert not copied.is_stale()
    edit(stage, "sum >> 16", "sum >> 15")
    assert copied.is_stale()


def test_without_p4c_a_stale_program_stops_the_run(copied, monkeypatch):
    edit(copied.source, "Underlay.apply(hdr, standard);", "")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(MachineError, match=r"unicast\.p4 has to be compiled, and p4c-bm2-ss is not on PATH"):
        copied.ready()


@pytest.mark.p4c
def test_with_p4c_a_stale_program_is_compiled_again(copied):
    edit(copied.source, "Underlay.apply(hdr, standard);", "")
    assert "ipv4_route" not in copied.ready().json_path.read_text()
    assert not copied.is_stale()


@pytest.mark.p4c
def test_a_program_that_does_not_compile_shows_p4c_s_message_and_keeps_the_old_output(copied):
    before = copied.json_path.read_text()
    edit(copied.source, "Underlay.apply", "Underlie.apply")
    with pytest.raises(InputError, match=r"(?s)does not compile.*unicast\.p4\(\d+\).*Underlie"):
        copied.ready()
    assert copied.json_path.read_text() == before


@pytest.fixture
def outside(copied, tmp_path, monkeypatch):
    """An outside program with a stage of its own, after a new release has changed a shared stage."""
    monkeypatch.setattr(resources, "P4SRC", copied.source.parent)
    monkeypatch.setenv("PATH", "")
    folder = tmp_path / "package"
    shutil.copytree(resources.P4SRC / "compiled", folder / "compiled")
    (folder / "stage.p4").write_text("// a stage\n")
    (folder / "unicast.p4").write_text(copied.source.read_text() + '#include "stage.p4"\n')
    (folder / "compiled" / "unicast.sha256").write_text(Stamp.of_sources(folder / "unicast.p4").text())
    edit(resources.P4SRC / "include" / "checksum.p4", "sum >> 16", "sum >> 15")
    return Program(folder / "unicast.p4")


def test_a_change_to_a_shared_stage_leaves_an_outside_program_as_it_was_compiled(outside, copied, cli):
    assert outside.ready().compiled_digest() != outside.digest()
    assert not copied.can_run_as_compiled()
    assert "up to date, with the shared stages of an earlier release" in cli("compile", outside.source).out
    shutil.rmtree(resources.P4SRC / "include")
    assert outside.can_run_as_compiled()


@pytest.mark.parametrize(
    "change",
    [
        lambda folder: edit(folder / "unicast.p4", "Underlay.apply(hdr, standard);", ""),
        lambda folder: edit(folder / "stage.p4", "a stage", "another stage"),
        lambda folder: (folder / "stage.p4").unlink(),
        lambda folder: (folder / "compiled" / "unicast.json").unlink(),
        lambda folder: (folder / "compiled" / "unicast.sha256").write_bytes(b"\xff"),
        lambda folder: shutil.copytree(resources.P4SRC / "include", folder / "include"),
    ],
    ids=["main file", "stage", "stage removed", "output removed", "stamp damaged", "shared stage replaced"],
)
def test_a_change_to_an_outside_program_s_own_files_is_noticed(change, outside):
    change(outside.source.parent)
    with pytest.raises(MachineError, match="has to be compiled"):
        outside.ready()


@pytest.mark.p4c
def test_output_that_cannot_be_kept_is_the_machine_s_fault(copied):
    shutil.rmtree(copied.json_path.parent)
    copied.json_path.parent.write_text("a file in the folder's place")
    with pytest.raises(MachineError, match="cannot keep p4c's output"):
        copied.ready()
