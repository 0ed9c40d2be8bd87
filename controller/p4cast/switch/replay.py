"""Turns the steps that one packet took into a small function that does the same for the rest of its flow.

The function puts each copy together from the recorded headers and the new frame's payload. Where the flow's
packets differ in a carried field, it also repeats the arithmetic on that field, and nothing else. Its code
depends only on the steps, so it is generated once and serves every flow that takes them.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count
from operator import itemgetter
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from p4cast.switch.compiler.code import Do, If, Jump, Loop, Set, Statement, prune, render, tuple_of
from p4cast.switch.compiler.steps import BEGIN, Assigned, Begin, Emitted, Extracted, Parsed, Peeked, Tested
from p4cast.switch.recording import Output, Recording, Replay

FIELD_SIZE = 2  # the bytes in a carried field
Steps = tuple[Any, ...]
Offsets = tuple[int, ...]  # of carried fields in the frame, in order
KeyOf = Callable[[bytes], object]

_NAME = re.compile(r"(?<![.\w])[A-Za-z]\w*")
_GLOBALS = {"Join": b"".join, "Len": len, "__builtins__": {}}


class Head(NamedTuple):
    """The part of a frame that the program read."""

    size: int
    carried: Offsets


class Way:
    """What the flows that take the same steps have in common."""

    def __init__(self, steps: Steps) -> None:
        self.head = _head_of(steps)
        self.passes = steps.count(BEGIN)
        self._steps = steps
        self._templates: dict[tuple[Offsets, int, bool], _Template] = {}

    def replay(self, varying: Offsets, frame: bytes, output: Output, recording: Recording) -> Replay:
        """The replay of a recorded frame. `varying` are the carried fields that its key leaves out."""
        kind = varying, len(output), bool(recording.cells)
        template = self._templates.get(kind)
        if template is None:
            template = self._templates[kind] = _Writer(*kind).template(self._steps)
        code, payload_at, fixed, inputs, pieces = template
        values, payload_size = recording.values, len(frame) - payload_at
        constants = list(fixed)
        for step, place in inputs:
            constants.append(values[step][place])
        for (port, data), bounds in zip(output, pieces, strict=True):
            constants.append(port)
            headers = data[: len(data) - payload_size]
            for each in bounds:
                constants.append(headers[each])
        if recording.cells:
            constants.append(tuple(recording.cells))
        # Default arguments are smaller than a closure's variables, and quicker to read.
        return FunctionType(code, _GLOBALS, None, tuple(constants))


way_of = lru_cache(maxsize=1 << 12)(Way)


def _head_of(steps: Steps) -> Head:
    size = 0
    by_pass: list[set[int]] = []
    peeked: set[int] = set()
    for step, numbers in _with_numbers(steps):
        if isinstance(step, Begin):
            by_pass.append(set())
        elif isinstance(step, Extracted):
            by_pass[-1].update(numbers[0] + offset for _, offset in step.places)
        elif isinstance(step, Parsed):
            size = max(size, numbers[0])
        elif isinstance(step, Peeked):
            start, end = numbers[0], sum(numbers)
            size = max(size, end)
            peeked.update(range(start - FIELD_SIZE + 1, end))
    # After a resubmit, the parser may take the same bytes for another field.
    return Head(size, tuple(sorted(set.intersection(*by_pass) - peeked)))


@lru_cache(maxsize=1 << 12)
def key_function(size: int, left_out: Offsets) -> KeyOf:
    """A function that gives the first `size` bytes of a frame, without these fields."""
    starts = [0, *(offset + FIELD_SIZE for offset in left_out)]
    pieces = [slice(start, end) for start, end in zip(starts, [*left_out, size], strict=True) if start < end]
    return itemgetter(*pieces or [slice(0)])


def _with_numbers(steps: Steps) -> Iterator[tuple[object, tuple[int, ...]]]:
    for each in steps:
        if isinstance(each, tuple):
            yield each[0], each[1:]
        else:
            yield each, ()


class _Template(NamedTuple):
    """A replay's code, and where its constants come from, in the order of its parameters."""

    code: CodeType
    payload_at: int
    fixed: tuple[object, ...]  # offsets in the frame; as constants, they let more ways share the code
    inputs: tuple[tuple[int, int], ...]  # places in the recording's values
    pieces: tuple[tuple[slice, ...], ...]  # for each copy, the parts of its headers that do not vary


class _Writer:
    """Follows the varying fields through the steps. Whatever does not depend on them is a constant."""

    def __init__(self, varying: Offsets, copies: int, counts: bool) -> None:
        self._varying, self._counts = varying, counts
        self._body: list[Statement] = []
        self._fixed: list[object] = []
        self._inputs: list[tuple[int, int]] = []
        self._fields: dict[int, str] = {}  # for the offset of a varying field, our variable with its value
        self._holders: dict[str, str] = {}  # for each of the program's variables that varies now, ours
        self._patches: list[list[tuple[int, str]]] = [[] for _ in range(copies)]  # offset and variable
        self._payload_at = 0
        self._variable_numbers, self._value_numbers = count(), count()

    def template(self, steps: Steps) -> _Template:
        for at in self._varying:
            self._fields[at] = variable = self._variable()
            self._body.append(Set(f"bytes_{variable}", f"frame[{self._fix(slice(at, at + FIELD_SIZE))}]"))
            self._body.append(Set(variable, f"bytes_{variable}[0] << 8 | bytes_{variable}[1]"))
        for step, numbers in _with_numbers(steps):
            self._follow(step, numbers)
        self._body.append(Set("payload", f"frame[{self._fix(slice(self._payload_at, None))}]"))
        parameters = [f"a{number}" for number in range(len(self._fixed))]
        parameters += [f"c{number}" for number in range(len(self._inputs))]
        copies, pieces = [], []
        for number, patches in enumerate(self._patches):
            code, constants = self._copy(number, patches)
            copies.append(f"(port{number}, {code})")
            parameters += [f"port{number}", *constants]
            pieces.append(tuple(constants.values()))
        if self._counts:
            parameters.append("cells")
            self._body.append(Loop([Do("cell[0] += 1"), Do("cell[1] += Len(frame)")], "cell", "cells"))
        self._body.append(Jump(f"return [{', '.join(copies)}]"))
        compiled = _compile(", ".join(parameters), "\n".join(render(prune(self._body)[0], "    ")))
        return _Template(compiled, self._payload_at, tuple(self._fixed), tuple(self._inputs), tuple(pieces))

    def _follow(self, step: object, numbers: tuple[int, ...]) -> None:
        if isinstance(step, Begin):
            self._holders.clear()
        elif isinstance(step, Parsed):
            self._payload_at = numbers[0]
        elif isinstance(step, Extracted):
            for name, offset in step.places:
                self._assign(name, self._fields.get(numbers[0] + offset))
        elif isinstance(step, Assigned):
            code = self._translate(step)
            for name in step.targets:
                self._assign(name, code)
        elif isinstance(step, Tested):
            if code := self._translate(step):
                self._body.append(If(f"not ({code})" if step.outcome else code, [Jump("return None")]))
        elif isinstance(step, Emitted):
            copy, start = numbers
            for name, offset in step.places:
                if name in self._holders:
                    self._patches[copy].append((start + offset, self._holders[name]))

    def _copy(self, number: int, patches: list[tuple[int, str]]) -> tuple[str, dict[str, slice]]:
        """The code for one copy's bytes, and the parts of the recorded copy that it takes as constants."""
        parts: list[str] = []
        constants: dict[str, slice] = {}

        def keep(start: int, end: int | None) -> None:
            name = f"head{number}_{len(constants)}"
            constants[name] = slice(start, end)
            parts.append(name)

        done = 0
        for offset, variable in patches:
            if offset > done:
                keep(done, offset)
            is_unchanged = variable in self._fields.values()
            parts.append(f"bytes_{variable}" if is_unchanged else f"{variable}.to_bytes({FIELD_SIZE})")
            done = offset + FIELD_SIZE
        keep(done, None)
        parts.append("payload")
        return " + ".join(parts) if len(parts) == 2 else f"Join({tuple_of(parts)})", constants

    def _assign(self, name: str, code: str | None) -> None:
        """`code` is None for a value that is the same in all packets of the flow."""
        if code is None:
            self._holders.pop(name, None)
        elif code.isidentifier():
            self._holders[name] = code
        else:
            self._holders[name] = variable = self._variable()
            self._body.append(Set(variable, code))

    def _translate(self, step: Assigned | Tested) -> str | None:
        """The step's expression in our variables and constants, or None if nothing in it varies."""
        if not step.inputs:
            return None
        number = next(self._value_numbers)
        if self._holders.keys().isdisjoint(step.inputs):
            return None
        names = {}
        for place, name in enumerate(step.inputs):
            if name in self._holders:
                names[name] = self._holders[name]
            else:
                names[name] = f"c{len(self._inputs)}"
                self._inputs.append((number, place))
        return _NAME.sub(lambda found: names.get(found[0], found[0]), step.code)

    def _variable(self) -> str:
        return f"x{next(self._variable_numbers)}"

    def _fix(self, constant: object) -> str:
        self._fixed.append(constant)
        return f"a{len(self._fixed) - 1}"


@lru_cache(maxsize=1 << 10)
def _compile(parameters: str, body: str) -> CodeType:
    names: dict[str, Any] = {}
    exec(compile(f"def replay(frame, {parameters}):\n{body}\n", "<p4 flow>", "exec"), names)
    code: CodeType = names["replay"].__code__
    return code
