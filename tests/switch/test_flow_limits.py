"""Each way in which two packets with the same headers can fare differently, with the flow cache on."""

from pathlib import Path
from random import Random

import pytest

from p4cast.runtime.entities import Update, entry, replication
from p4cast.runtime.program import Program
from p4cast.switch import Switch, tables
from p4cast.switch.meters import Meter, Rates
from p4cast.switch.schema import MEMBER
from tests.switch.differential import pipeline_of

FLOWS = Program(Path(__file__).parent / "programs" / "flows.p4")
OPS = {
    "a branch on a checksum": 1,
    "a look ahead at a checksum": 2,
    "a look ahead at the payload": 3,
    "a checksum of the payload": 4,
    "a meter": 5,
    "a direct meter": 6,
    "an action profile": 7,
    "a second parse of a checksum": 8,
    "a random number": 9,
    "a checksum that each copy changes": 10,
}


def make_switch(flows):
    switch = Switch(pipeline_of(FLOWS), flows=flows)
    [profile] = switch.state.profiles.values()
    profile.set_member(1, ("forward", (("port", 1),)))
    switch.load([entry("metered", {"op": 6}, "read_meter"), entry("profiled", {"op": 7}, MEMBER, id=1)])
    switch.load([replication(1, [(1, 0), (2, 0)]), entry("per_port", {"port": 1}, "add", amount=0x1FF)])
    metered = switch.state.table(switch.pipeline.program.tables["metered"])
    metered.meters[next(iter(metered))] = Meter(Rates(0, 20, 0, 40))
    switch.state.meters[switch.pipeline.program.meters["limit"].number][0] = Meter(Rates(0, 20, 0, 40))
    return switch, profile


@pytest.mark.parametrize("op", OPS.values(), ids=OPS)
def test_the_cache_follows(op):
    outputs = {}
    for flows in 0, 100:
        (switch, profile), random = make_switch(flows), Random(1)
        outputs[flows] = []
        for number in range(100):
            profile.set_member(1, ("forward", (("port", number % 3),)))
            frame = bytes([op, random.randrange(3), random.randrange(3), 0, 0, random.randrange(5)])
            outputs[flows].append(switch.process(1, frame))
    assert outputs[100] == outputs[0]
    assert len({tuple(output) for output in outputs[0]}) > 3


def test_a_flow_is_not_kept_if_a_table_forgets_its_look_up_in_mid_packet(monkeypatch):
    monkeypatch.setattr(tables, "CACHE_SIZE", 1)  # the second copy's look-up displaces the first one's
    switch, _ = make_switch(100)
    frame = bytes([10, 0, 0, 0, 0])
    switch.process(1, frame)
    switch.apply(Update("modify", entry("per_port", {"port": 1}, "add", amount=5)))
    assert switch.process(1, frame) == [(1, bytes([10, 0, 5, 0, 0])), (2, frame)]


def test_the_program_is_compiled_from_its_source():
    assert not FLOWS.is_stale(), f"with p4c on PATH, run: p4cast compile {FLOWS.source}"
