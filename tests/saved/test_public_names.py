"""A program that was written against a release finds the same modules, names, arguments and attributes.

If a test here fails after a rename, add the old name to `moved.toml`, or keep the old attribute as well.
"""

import json
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import p4cast
from tests.saved.interface import describe, find, public_names, shared_p4

PACKAGE = Path(p4cast.__file__).parent
PUBLIC = public_names(PACKAGE / "public.toml")
MOVED = tomllib.loads((PACKAGE / "moved.toml").read_text())
RELEASED = json.loads(Path(__file__).with_name("interface-0.1.json").read_text())


def accepts_the_same_calls(old, new):
    """Old arguments keep their names and places, optional ones stay so, and new ones are optional."""
    old_words, new_words = old.split(", ") if old else [], new.split(", ") if new else []
    old_positional, old_keywords = _split_at_star(old_words)
    new_positional, new_keywords = _split_at_star(new_words)
    only_positional = old_words.index("/") if "/" in old_words else 0
    if "/" in new_words and new_words.index("/") > only_positional:
        return False
    if len(new_positional) < len(old_positional):
        return False
    for place, (was, now) in enumerate(zip(old_positional, new_positional, strict=False)):
        renamed = place >= only_positional and was.rstrip("=") != now.rstrip("=")
        if renamed or (was.endswith("=") and not now.endswith("=")):
            return False
    rest = [*new_positional[len(old_positional) :], *new_keywords]
    kept = all(word in rest or f"{word}=" in rest for word in old_keywords)
    return kept and all(word in old_keywords or word.endswith("=") or word[0] == "*" for word in rest)


def _split_at_star(words):
    words = [word for word in words if word != "/"]
    star = next((place for place, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:star], [word for word in words[star:] if word != "*"]


def breaks(old, new):
    """How a description differs from the released one in ways that would stop a program."""
    found = []
    if "arguments" in old and not accepts_the_same_calls(old["arguments"], new.get("arguments", "")):
        found.append(f"took ({old['arguments']}), and now takes ({new.get('arguments')})")
    now = new.get("attributes", {})
    for name, was in old.get("attributes", {}).items():
        if name not in now:
            found.append(f"lost .{name}")
        elif was is not None and (now[name] is None or not accepts_the_same_calls(was, now[name])):
            found.append(f".{name} took ({was}), and now takes ({now[name]})")
    found += [
        f"subclasses now need .{name}" for name in new.get("abstract", ()) if name not in old["abstract"]
    ]
    return found


@pytest.mark.parametrize(
    ("old", "new", "accepted"),
    [
        ("a, b=", "a, b=, c=, *, d=", True),
        ("a, /, b", "x, /, b=", True),
        ("a, *, b=", "a, b=", True),
        ("a, b", "a", False),
        ("a, b", "b, a", False),
        ("a, b=", "a, b", False),
        ("a", "a, b", False),
        ("a", "a, /", False),
        ("a, b=", "a, *, b=", False),
        ("a, *, b=", "a, *, c=", False),
        ("a, **more", "a", False),
    ],
)
def test_a_change_of_arguments_is_accepted_only_if_every_old_call_still_works(old, new, accepted):
    assert accepts_the_same_calls(old, new) == accepted


def test_a_lost_attribute_or_a_new_duty_of_subclasses_is_a_break():
    old = {"arguments": "", "attributes": {"size": None, "run": "self"}, "abstract": []}
    new = {"arguments": "", "attributes": {"run": "self, now"}, "abstract": ["stop"]}
    assert breaks(old, old) == []
    assert len(breaks(old, new)) == 3


def test_every_public_name_imports_and_none_has_left_the_list():
    assert [path for path in PUBLIC if find(path) is None] == []
    assert set(RELEASED["names"]) - set(PUBLIC) == set()
    assert {f"p4cast:{name}" for name in p4cast.__all__} - set(PUBLIC) == set()


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_released_name_has_the_same_arguments_and_attributes(path):
    assert breaks(RELEASED["names"][path], describe(find(path))) == []


@pytest.mark.parametrize("module", [name for name in RELEASED["modules"] if name != "p4cast.__main__"])
def test_a_released_module_still_imports(module):
    assert import_module(module).__name__.startswith("p4cast")


def test_whatever_has_moved_is_found_by_its_old_path():
    for old, new in MOVED["modules"].items():
        assert import_module(old) is import_module(new), old
    for module, names in MOVED["names"].items():
        for old, new in names.items():
            assert find(f"{module}:{old}") is find(module + new if new[0] == ":" else new), f"{module}:{old}"


def test_the_shared_p4_stages_keep_the_tables_that_released_programs_have():
    today = shared_p4()
    assert {name: today.get(name) for name in RELEASED["p4"]} == RELEASED["p4"]
