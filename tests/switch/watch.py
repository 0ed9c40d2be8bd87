"""Runs a program with its comparisons, look-ups and extractions reported, and its tables answered at will."""

import ast
import operator
from collections import defaultdict
from copy import copy
from typing import NamedTuple

from p4cast.runtime.entities import MAX_GROUP_ID
from p4cast.switch import Aborted, Pipeline, Switch

MAX_COPIES = 32  # BMv2's queues hold 64
_SIGNS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}


class Case(NamedTuple):
    """A packet, and what the switch is to say to it whatever the key or the group's id."""

    port: int
    frame: bytes
    answers: dict  # by table: (action, arguments), or None for a miss
    replicas: tuple


class Run:
    def __init__(self, case):
        self.case = case
        self.output = []
        self.branches = set()  # (site, outcome, the action that ran last)
        self.operands = {}  # by site: left, right
        self.places = {}  # by variable: its first bit in the frame, and its width
        self.lookups = []  # (table, key)
        self.groups = set()
        self.action = None
        self.path = None  # what a real switch does with it, once it has entries


class _Rewriter(ast.NodeTransformer):
    """`sources` gets, for each site and variable, the variables that it is worked out from."""

    def __init__(self, label, sources):
        self._label, self._sources = label, sources

    def _call(self, name, *arguments):
        nodes = [each if isinstance(each, ast.AST) else ast.Constant(each) for each in arguments]
        return ast.Call(ast.Name(name, ast.Load()), nodes, [])

    def _compare(self, node, sign, left, right):
        site = self._label, node.lineno, node.col_offset, node.end_col_offset
        self._sources[site] |= _names(node)
        return self._call("Compare", site, sign, self.visit(left), self.visit(right))

    def _tested(self, node):
        if isinstance(node, ast.Name | ast.BinOp | ast.Subscript):
            return self._compare(node, "", node, ast.Constant(0))
        return self.visit(node)

    def visit_Compare(self, node):
        return self._compare(node, _SIGNS[type(node.ops[0]).__name__], node.left, *node.comparators)

    def visit_If(self, node):
        test, node.test = self._tested(node.test), ast.Constant(None)
        self.generic_visit(node).test = test
        return node

    def visit_BoolOp(self, node):
        if not (isinstance(node.values[0], ast.Call) and ast.unparse(node).startswith("Own.Cache")):
            node.values = [self._tested(each) for each in node.values]
            return node
        return self._call(
            "Lookup", int(node.values[0].func.value.attr.removeprefix("Cache")), *node.values[0].args
        )

    def visit_UnaryOp(self, node):
        node.operand = (self._tested if isinstance(node.op, ast.Not) else self.visit)(node.operand)
        return node

    def visit_Assign(self, node):
        target, value = node.targets[0], node.value
        if isinstance(target, ast.Name):
            self._sources[target.id] |= _names(value)
        elif isinstance(value, ast.Call):  # a header is unpacked
            value.args[1] = self._call("Extract", tuple(each.id for each in target.elts), value.args[1])
        if isinstance(value, ast.Call) and ast.unparse(value.func) == "Own.Groups.get":
            node.value = self._call("Replicate", value.args[0])
        return self.generic_visit(node)


def _names(node):
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


class Watched(Pipeline):
    """`invent` gives a table's answer when a case has none yet."""

    def __init__(self, program, sessions, invent):
        super().__init__(program)
        self.tables = list(program.tables)
        self._invent = invent
        self._sources, self._rewritten = defaultdict(set), {}
        headers = program.layout.headers.values()
        self._widths = {chunk.var: chunk.width for header in headers for chunk in header.chunks}
        self._switch = Switch(self, flows=0)
        for session in sessions:
            self._switch.state.clone_sessions.apply("insert", session)

    def compiled(self, kind, **options):
        if kind not in self._rewritten:
            plain = super().compiled(kind, **options)
            hooks = ("Compare", "Lookup", "Extract", "Replicate")
            names = plain.build.__globals__ | {name: getattr(self, f"_{name.lower()}") for name in hooks}
            tree = _Rewriter(kind.value, self._sources).visit(ast.parse(plain.source))
            exec(compile(ast.fix_missing_locations(tree), "<watched>", "exec"), names)
            self._rewritten[kind] = plain._replace(build=names["build"])
        return self._rewritten[kind]

    def run(self, case):
        """None if the packet is not one to give to BMv2."""
        self._run = run = Run(case._replace(answers=dict(case.answers)))
        self._budget = 20_000
        try:
            run.output = self._switch.process(case.port, case.frame)
        except Aborted:
            return None
        return run if len(run.output) <= MAX_COPIES else None

    def places(self, run, site):
        """The parts of the frame that a comparison's operands come from, as far as they are known."""
        names = set(self._sources[site])
        for _ in range(3):
            names |= {source for name in names - run.places.keys() for source in self._sources[name]}
        return sorted(run.places[name] for name in names & run.places.keys())

    def _compare(self, site, sign, left, right):
        run = self._run
        if (budget := self._budget) < 0:
            raise Aborted("it runs too long")
        self._budget = budget - 1
        result = getattr(operator, sign)(left, right) if sign else left
        run.branches.add((site, bool(result), run.action))
        if type(left) in (int, bytes):
            run.operands[site] = left, right
        return result

    def _lookup(self, number, key):
        run, table = self._run, self.tables[number]
        if table.is_const or table.profile or not table.keys:
            row = self._switch.state.table(table).search(key)
            for place, rule in enumerate(table.const_rules):
                for spec, part in zip(table.keys, key_parts(key), strict=True):
                    wanted = rule.value >> spec.shift & (1 << spec.field.width) - 1
                    site = number, place, spec.name
                    self._sources[site] = {spec.field.chunk.var}
                    self._compare(site, "eq", part, wanted)
        else:
            if number not in run.case.answers:
                run.case.answers[number] = self._invent(table)
            answer = run.case.answers[number]
            row = answer[0].row(True, answer[1]) if answer else table.default
            run.lookups.append((number, key))
        run.action = number, row[0], bool(row[1])
        run.branches.add(((number,), run.action, None))
        return row

    def _extract(self, variables, start):
        bit = 8 * start
        for name in variables:
            self._run.places.setdefault(name, (bit, self._widths[name]))
            bit += self._widths[name]
        return start

    def _replicate(self, group):
        if group > MAX_GROUP_ID:
            return ()
        self._run.groups.add(group)
        return self._run.case.replicas


def littered(pipeline, fill):
    """The same program, but a header that was never valid holds `fill(width)`, as it might in BMv2."""
    program = copy(pipeline.program)
    program.layout = copy(program.layout)
    values = program.layout.zeros()
    for header in program.layout.headers.values():
        for chunk in () if header.is_metadata else header.chunks:
            value = fill(chunk.width) % (1 << chunk.width)
            values[chunk.var] = value.to_bytes(chunk.width // 8) if chunk.is_bytes else value
    program.layout.zeros = lambda: values
    return Pipeline(program)


def key_parts(key):
    parts = key if type(key) is tuple else (key,)
    return [part if type(part) is int else int.from_bytes(part) for part in parts]
