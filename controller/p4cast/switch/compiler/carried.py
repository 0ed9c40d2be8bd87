"""Finds the fields that a program only carries along, and makes its code record what it does with them.

Checksums and the IP identification differ in each packet of a flow, but do not decide where it goes. A field
of 16 bits is *carried* if nothing computed from it reaches a table's key, a counter, a port or the parser.
The flow cache can leave such a field out of its key, and repeat only the recorded arithmetic on it.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from p4cast.switch.compiler import steps
from p4cast.switch.compiler.code import (
    Block,
    Do,
    HeaderMark,
    If,
    Loop,
    Set,
    Statement,
    tuple_of,
    variables_in,
)
from p4cast.switch.compiler.values import Unit, saved
from p4cast.switch.layout import Chunk, Header

CARRIED_WIDTH = 16
_TIMESTAMPS = (
    "intrinsic_metadata.ingress_global_timestamp",
    "intrinsic_metadata.egress_global_timestamp",
    "queueing_metadata.enq_timestamp",
    "queueing_metadata.deq_timedelta",
)
_NOT_PURE = ("Own.", "Index", "Quotient", "Remainder", "Shift")  # a switch's state, and what may abort


def candidates(header: Header) -> Iterator[tuple[Chunk, int]]:
    """The chunks of a header that could be carried, each with its offset in bytes."""
    if header.is_metadata or header.varbit:
        return
    offset = 0
    for chunk in header.chunks:
        if chunk.width == CARRIED_WIDTH:
            yield chunk, offset
        offset += chunk.width // 8


def with_steps(unit: Unit, block: Block) -> Block:
    """The same code, but it also lists its steps, and says when it reads the time."""
    return _Rewriter(unit, _Dependencies(unit, block).derived).block(block)


class _Dependencies:
    """Which variables are computed from which, wherever in the code that happens."""

    def __init__(self, unit: Unit, block: Block) -> None:
        headers = unit.layout.headers.values()
        sources = {chunk.var for header in headers for chunk, _ in candidates(header)}
        metadata = {chunk.var for header in headers if header.is_metadata for chunk in header.chunks}
        self._may_hold = sources | metadata | {saved(name) for name in sources | metadata} | unit.temporaries
        self._inputs: defaultdict[str, set[str]] = defaultdict(set)
        self._outputs: defaultdict[str, set[str]] = defaultdict(set)
        self._deciding: set[str] = set()
        self._visit(block)
        carried = sources - _reachable(self._deciding, self._inputs)
        self.derived = _reachable(carried, self._outputs)  # the carried fields, and all computed from them

    def _visit(self, block: Block) -> None:
        for statement in block:
            if isinstance(statement, Set):
                self._visit_assignment(statement)
            elif isinstance(statement, If):
                if not (_only_assigns([statement]) and _is_pure(statement.test)):
                    self._deciding |= variables_in(statement.test)
                self._visit([*statement.then, *statement.otherwise])
            elif isinstance(statement, Loop):
                self._deciding |= variables_in(statement.items)
                self._visit(statement.body)
            elif not isinstance(statement, HeaderMark):
                self._deciding |= variables_in(statement.text)

    def _visit_assignment(self, statement: Set) -> None:
        target, inputs = statement.targets, variables_in(statement.value)
        if target == "data":  # the deparser; its marks say where each field goes
            return
        if target in self._may_hold and _is_pure(statement.value):
            self._inputs[target] |= inputs
            for name in inputs:
                self._outputs[name].add(target)
        else:
            self._deciding |= inputs


def _is_pure(code: str) -> bool:
    return not any(name in code for name in _NOT_PURE)


def _only_assigns(block: Block) -> bool:
    for statement in block:
        if isinstance(statement, If):
            if not _only_assigns([*statement.then, *statement.otherwise]):
                return False
        elif not isinstance(statement, Set):
            return False
    return True


def _reachable(start: Iterable[str], edges: Mapping[str, set[str]]) -> set[str]:
    found = set(start)
    waiting = list(found)
    while waiting:
        new = edges.get(waiting.pop(), set()) - found
        found |= new
        waiting += new
    return found


class _Rewriter:
    def __init__(self, unit: Unit, derived: set[str]) -> None:
        self._unit, self._derived = unit, derived
        fields = filter(None, map(unit.layout.intrinsic, _TIMESTAMPS))
        times = {field.chunk.var for field in fields if field.header.is_metadata}
        self._times = times | {saved(name) for name in times}

    def block(self, block: Block) -> Block:
        rewritten: list[Statement] = []
        for statement in block:
            if self._reads_time(statement):
                rewritten += self._unit.unrepeatable()
            rewritten += self._statement(statement)
        return rewritten

    def _reads_time(self, statement: Statement) -> bool:
        """The switch writes its timestamps for every packet. They matter only once the program reads them."""
        if isinstance(statement, Set):
            if statement.targets in self._times:
                return False
            return not variables_in(statement.value).isdisjoint({"now_us", *self._times})
        if isinstance(statement, If):
            code = statement.test
        else:
            code = statement.items if isinstance(statement, Loop) else statement.text
        return not variables_in(code).isdisjoint(self._times)

    def _statement(self, statement: Statement) -> Block:
        if isinstance(statement, Set):
            return [*self._assignment(statement), statement]
        if isinstance(statement, If):
            then = [*self._test(statement.test, True), *self.block(statement.then)]
            otherwise = [*self._test(statement.test, False), *self.block(statement.otherwise)]
            return [If(statement.test, then, otherwise)]
        if isinstance(statement, Loop):
            return [statement._replace(body=self.block(statement.body))]
        if isinstance(statement, HeaderMark):
            return self._mark(statement)
        return [statement]

    def _assignment(self, statement: Set) -> Block:
        targets = tuple(sorted(variables_in(statement.targets) & self._derived))
        if not targets:
            return []
        is_computed = not variables_in(statement.value).isdisjoint(self._derived)
        inputs = _inputs_of(statement.value) if is_computed else ()
        return self._note(steps.Assigned(targets, statement.value, inputs))

    def _test(self, test: str, outcome: bool) -> Block:
        if variables_in(test).isdisjoint(self._derived):
            return []
        return self._note(steps.Tested(test, _inputs_of(test), outcome))

    def _note(self, step: steps.Assigned | steps.Tested) -> Block:
        block = list(self._unit.note_step(step))
        if step.inputs:
            values = self._unit.bind("Values", lambda state: state.recording.values)
            block.append(Do(f"{values}.append({tuple_of(step.inputs)})"))
        return block

    def _mark(self, mark: HeaderMark) -> Block:
        places = tuple((chunk.var, at) for chunk, at in candidates(mark.header) if chunk.var in self._derived)
        if not places:
            return []
        if mark.is_emitted:
            return self._unit.note_step(steps.Emitted(places), "Len(out)", "Len(data)")
        return self._unit.note_step(steps.Extracted(places), "at")


@lru_cache(maxsize=1 << 10)
def _inputs_of(code: str) -> tuple[str, ...]:
    """The variables, constants and functions that an expression reads."""
    names = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)]
    own = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return tuple(sorted({name.id for name in names} - own))
