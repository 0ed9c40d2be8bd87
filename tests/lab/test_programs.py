import re
import shutil

import pytest

from p4cast.errors import InputError, MachineError
from p4cast.resources import P4SRC
from p4cast.runtime.program import Program, shipped_programs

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
