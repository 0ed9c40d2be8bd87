"""Describes what a program can rely on in p4cast: modules, arguments, attributes, and the shared P4 tables.

At a release, save its description for `test_public_names.py`:

    python tests/saved/interface.py controller/p4cast/public.toml > tests/saved/interface-VERSION.json
"""

import ast
import inspect
import json
import re
import sys
import textwrap
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path

import p4cast
from p4cast.resources import P4SRC


def module_paths():
    package = Path(p4cast.__file__).parent
    files = (file.relative_to(package.parent).with_suffix("") for file in package.rglob("*.py"))
    return sorted(".".join(file.parts).removesuffix(".__init__") for file in files)


def arguments(function):
    """Each argument as "name", "*name" or "**name", then "=" if it is optional. As in Python's own syntax,
    "/" follows the arguments that are only positional, and "*" comes before those that are only keywords."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception's constructor, which is written in C
        return "*args"
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=Ellipsis", "=")


@cache
def _set_by_methods(cls):
    """The attributes that the methods of a class give to `self`."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    except OSError:  # made by a function, such as pydantic's create_model
        return set()
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def attributes(cls):
    """Each public attribute of a class, with its arguments if it is a method and otherwise None."""
    names = {field.name for field in getattr(cls, "fields_desc", ())}  # of a scapy layer
    for base in cls.__mro__:
        if base.__module__.startswith("p4cast"):
            names |= {*vars(base), *inspect.get_annotations(base), *_set_by_methods(base)}
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        value = inspect.getattr_static(cls, name, None)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        found[name] = arguments(getattr(cls, name)) if is_method else None
    return found


def describe(value):
    if inspect.isclass(value):
        abstract = sorted(getattr(value, "__abstractmethods__", ()))
        return {"arguments": arguments(value), "attributes": attributes(value), "abstract": abstract}
    if inspect.isroutine(value) or hasattr(value, "__wrapped__"):
        return {"arguments": arguments(value)}
    return {}


def shared_p4():
    """The keys of each table, the parameters of each action, and the counters and registers of `include/`.

    p4cast writes to and reads from them in every program, and so also in one that was compiled long ago.
    """
    sources = "".join(file.read_text() for file in (P4SRC / "include").glob("*.p4"))
    shared = set(re.findall(r'@name\("\.(\w+)"\)', sources))
    found = {}
    for file in sorted((P4SRC / "compiled").glob("*.json")):
        program = json.loads(file.read_text())
        for pipeline in program["pipelines"]:
            for table in pipeline["tables"]:
                found["table", table["name"]] = [
                    f"{key.get('name')} {key['match_type']}" for key in table["key"]
                ]
        for action in program["actions"]:
            found["action", action["name"]] = [f"{p['name']} {p['bitwidth']}" for p in action["runtime_data"]]
        for kind in ("counter", "register"):
            found |= {(kind, array["name"]): [] for array in program[f"{kind}_arrays"]}
    return {f"{kind} {name}": parts for (kind, name), parts in sorted(found.items()) if name in shared}


def public_names(listed):
    modules = tomllib.loads(Path(listed).read_text())
    return [f"{module}:{name}" for module, names in modules.items() for name in names]


def find(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


if __name__ == "__main__":
    names = {path: describe(find(path)) for path in public_names(sys.argv[1])}
    print(json.dumps({"modules": module_paths(), "names": names, "p4": shared_p4()}, indent=1))
