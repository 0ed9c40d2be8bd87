import subprocess
import sys

import pytest

import p4cast


def test_the_documented_examples_run(examples, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, with_a_graph, _with_pandas, in_pytest, keeping = examples("api.md", "python")
    exec(first, {})
    assert "PASS" in capsys.readouterr().out
    exec(with_a_graph, {})
    exec(in_pytest, names := {})
    test = names["test_copies_on_the_first_link"]
    for case in test.pytestmark[0].args[1]:
        test(*case)
    exec(keeping, {})
    assert (tmp_path / "out/report.html").is_file()


def test_the_documented_example_with_pandas_runs(examples):
    pytest.importorskip("pandas")
    (example,) = (code for code in examples("api.md", "python") if "import pandas" in code)
    exec(example, names := {})
    assert names["load"].to_numpy().max() > 0


def test_bad_input_is_an_input_error(tmp_path):
    with pytest.raises(p4cast.InputError, match='did you mean "abilene"'):
        p4cast.load("abilen")
    with pytest.raises(p4cast.InputError, match='did you mean "virtual"'):
        p4cast.run("abilene", engine="virtul")
    with pytest.raises(p4cast.InputError, match="a scenario is a mapping"):
        p4cast.run(["abilene"])
    (tmp_path / "file").touch()
    with pytest.raises(p4cast.InputError, match="cannot make the folder"):
        p4cast.run("abilene", out=tmp_path / "file")


def test_every_public_name_exists_and_importing_the_package_loads_no_library():
    assert all(getattr(p4cast, name) for name in p4cast.__all__)
    script = "import sys, p4cast; print(*{'pydantic', 'scapy', 'grpc', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
