"""p4c in a container, with stand-ins for the runtime and p4c. `test_real_image.py` takes the real ones."""

import platform
import shutil

import pytest

from p4cast import resources
from p4cast.runtime import container
from p4cast.runtime.container import P4LANG_IMAGE
from p4cast.runtime.program import Program

needs_cpp = pytest.mark.skipif(not shutil.which("cpp"), reason="needs cpp, which is not on PATH")


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "my schemes" / "mine" / "mine.p4", "#include <core.p4>\nmain\n")


@pytest.fixture(params=["on PATH", "in a container"])
def either_p4c(request, machine):
    if request.param == "on PATH":
        machine.install_p4c()
    else:
        machine.install_runtime("docker", [P4LANG_IMAGE])


@needs_cpp
@pytest.mark.parametrize("runtime", container.RUNTIMES)
def test_without_p4c_the_image_compiles_and_the_user_is_told(runtime, machine, source, cli):
    machine.install_runtime(runtime, [P4LANG_IMAGE])
    status, out, err = cli("compile", source)
    assert (status, out) == (0, "mine.p4: compiled\n")
    assert err == f"mine.p4: p4c is not installed, so it runs in the image {P4LANG_IMAGE} ({runtime})\n"
    assert not Program(source).is_stale()
    (call,) = machine.calls("run")
    options = call[2 : call.index(P4LANG_IMAGE)]
    assert {"--pull=never", "--network=none", "--rm"} <= set(options)
    assert not any(option.startswith(("-v", "--volume", "--mount", "--privileged")) for option in options)


@needs_cpp
def test_p4c_on_path_comes_first_and_gives_the_same_output(machine, tmp_path, cli):
    machine.install_runtime("podman", [P4LANG_IMAGE])
    text = (resources.P4SRC / "unicast.p4").read_text()
    first, second = (Program(write(tmp_path / folder / "unicast.p4", text)) for folder in ("a", "b/c d"))
    first.compile()
    machine.install_p4c()
    second.compile()
    assert len(machine.calls("run")) == 1
    assert first.json_path.read_bytes() == second.json_path.read_bytes()
    assert "include/underlay.p4" in first.json_path.read_text()
    assert '"/' not in first.json_path.read_text()


def test_a_program_that_is_up_to_date_needs_no_container(machine, cli):
    machine.install_runtime("docker", [P4LANG_IMAGE])
    assert cli("compile", "unicast").out == "unicast.p4: up to date\n"
    assert machine.calls("image") == []


@pytest.mark.parametrize(("cpu", "option"), [("x86_64", ""), ("arm64", "--platform linux/amd64 ")])
def test_a_missing_image_is_not_pulled_and_the_command_is_given(
    cpu, option, machine, source, cli, monkeypatch
):
    monkeypatch.setattr(platform, "machine", lambda: cpu)
    machine.install_runtime("docker")
    status, _, err = cli("compile", source)
    assert status == 3
    assert err.endswith(f"\n  docker pull {option}docker.io/p4lang/p4c:latest\n")
    assert machine.calls("pull") == machine.calls("run") == []


def test_a_docker_client_without_a_daemon_says_so(machine, source, cli):
    machine.install_runtime("docker", no_daemon=True)
    status, _, err = cli("compile", source)
    assert status == 3
    assert "docker could run p4c, but it does not work: Cannot connect to the daemon" in err
    assert "pull" not in err
    machine.install_runtime("podman")
    assert "\n  podman pull " in cli("compile", source).err


def test_doctor_says_whether_the_image_is_there(machine, cli):
    machine.install_runtime("podman")
    assert f"  podman pull {P4LANG_IMAGE}\n" in cli("doctor").out.replace("--platform linux/amd64 ", "")
    machine.install_runtime("podman", [P4LANG_IMAGE])
    assert f"ready    p4c-bm2-ss is not on PATH, so it runs in the image {P4LANG_IMAGE}" in cli("doctor").out


def test_a_daemon_that_does_not_answer_is_given_up(machine, source, cli, monkeypatch):
    monkeypatch.setattr(container, "_ANSWER_TIMEOUT", 0.05)
    write(machine.bin / "docker", "#!/bin/sh\nwhile :; do :; done\n").chmod(0o755)
    status, _, err = cli("compile", source)
    assert (status, "gave no answer" in err) == (3, True)


@pytest.mark.parametrize("no_daemon", [False, True])
def test_the_runtime_that_has_the_image_is_taken(no_daemon, machine):
    machine.install_runtime("docker", no_daemon=no_daemon)
    machine.install_runtime("podman", [P4LANG_IMAGE])
    assert container.find_image(container.installed_runtimes()).runtime == "podman"


def test_variables_choose_the_runtime_and_the_image(machine, source, cli, monkeypatch):
    for runtime in container.RUNTIMES:
        machine.install_runtime(runtime, ["mine:1"])
    monkeypatch.setenv("P4CAST_P4C_IMAGE", "mine:1")
    monkeypatch.setenv("P4CAST_CONTAINER", "podman")
    assert container.find_image(container.installed_runtimes()) == container.Image("podman", "mine:1")
    monkeypatch.setenv("P4CAST_CONTAINER", "none")
    assert cli("compile", source).status == 3
    monkeypatch.setenv("P4CAST_CONTAINER", "lxc")
    assert cli("compile", source) == (
        2,
        "",
        'P4CAST_CONTAINER is "lxc", but it must be docker, podman or none\n',
    )
    assert machine.calls("run") == []


@pytest.mark.parametrize(
    ("on_run", "cause"),
    [
        ("echo 'no space left on device' >&2; exit 125", "no space left on device"),
        ("exit 137", "ended with status 137"),
        ("echo half an archive", "answer was incomplete"),
    ],
)
def test_a_container_that_fails_is_the_machine_s_fault(on_run, cause, machine, source, cli):
    machine.install_runtime("docker", [P4LANG_IMAGE], on_run=on_run)
    status, _, err = cli("compile", source)
    assert (status, cause in err) == (3, True)
    assert not (source.parent / "compiled").exists()


def test_an_image_without_p4c_is_the_machine_s_fault(machine, source, cli):
    machine.install_runtime("docker", [P4LANG_IMAGE])
    (machine.image_bin / "p4c-bm2-ss").unlink()
    status, _, err = cli("compile", source)
    assert (status, "p4c-bm2-ss is not on the image's PATH" in err) == (3, True)


@pytest.mark.parametrize(
    ("message", "its_status"),
    [("error while loading shared libraries: libboost_iostreams.so", 127), ("sh: 1: cpp: not found", 1)],
)
def test_a_broken_p4c_is_not_blamed_on_the_program(message, its_status, either_p4c, machine, source, cli):
    machine.put_p4c_in_image(f"#!/bin/sh\necho '{message}' >&2\nexit {its_status}\n")
    status, _, err = cli("compile", source)
    assert (status, message in err, "does not compile" in err) == (3, True, False)


@needs_cpp
def test_includes_are_found_wherever_they_are(either_p4c, source, tmp_path):
    write(source.parent.parent / "common" / "sizes.h", 'above\n#include "../mine/back.p4"\n')
    write(source.parent / "back.p4", "back\n")
    write(source.parent / "angled.def", "angled\n")
    write(source.parent / "by_macro.p4", "by_macro\n")
    write(tmp_path / "library" / "stage.p4", "linked\n")
    (source.parent / "link").symlink_to(tmp_path / "library")
    far = write(tmp_path / "far away" / "far.p4", "absolute\n")
    (source.parent / "broken.p4").symlink_to("nowhere")
    names = ['"../common/sizes.h"', "<angled.def>", '"link/stage.p4"', f'"{far}"', '"include/checksum.p4"']
    source.write_text(
        "".join(f"#include {name}\n" for name in names) + '#define M "by_macro.p4"\n#include M\n'
    )
    output = Program(source).ready().json_path.read_text()
    assert {"above", "back", "angled", "linked", "absolute", "by_macro"} <= set(output.splitlines())
    assert "sum >> 16" in output
    assert '"/' not in output


@needs_cpp
def test_a_stage_beside_the_program_replaces_the_shared_one(either_p4c, source):
    write(source.parent / "include" / "checksum.p4", "my own\n")
    source.write_text('#include "include/checksum.p4"\n')
    assert "my own" in Program(source).ready().json_path.read_text()


@needs_cpp
@pytest.mark.parametrize("name", ["mine.p4", "-my (first) $program é.p4"])
def test_messages_name_the_user_s_files(name, either_p4c, source, cli):
    stage = write(source.parent.parent / "common" / "a stage.p4", "fine\nODD\n")
    source = write(source.with_name(name), '#include "../common/a stage.p4"\n')
    status, _, err = cli("compile", source)
    assert (status, err.splitlines()[-1]) == (0, f"{stage}(2): warning: odd")
    before = Program(source).json_path.read_bytes()

    source.write_text(source.read_text() + "WRONG\n")
    status, _, err = cli("compile", source)
    assert (status, err.splitlines()[-1]) == (2, f"{source}(2): error: wrong")

    stage.write_text('#include "nothing.p4"\n')
    status, _, err = cli("compile", source)
    assert status == 2
    assert f"In file included from {source}:1:\n{stage}:1:" in err
    assert Program(source).json_path.read_bytes() == before
