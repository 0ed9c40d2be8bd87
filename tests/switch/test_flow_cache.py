"""The flow cache changes no result, and answers the packets that it is meant for."""

import os
from contextlib import suppress
from random import Random

import pytest

import p4cast
from p4cast.errors import InputError
from p4cast.runtime.entities import Entry, Lpm, Replication, Update, WriteError, entry, replication
from p4cast.schemes.registry import scheme_names
from p4cast.switch import Aborted, Pipeline, Switch, flows, tables
from p4cast.switch.compiler import passes
from p4cast.switch.meters import Meter, Rates
from tests.switch.differential import PROGRAMS, load_recording, pipeline_of
from tests.switch.rig import CONSTRUCTS, REDIRECT

SEEDS = int(os.environ.get("P4CAST_SEEDS", "1"))


def count_runs(switch):
    """A list that gets the frame whenever the program runs, in either variant."""
    runs, cache = [], switch.flow_cache

    def counted(run):
        return lambda port, frame, now_us: runs.append(frame) or run(port, frame, now_us)

    cache._run, cache._record = counted(cache._run), counted(cache._record)
    return runs


def outcome(switch, *packet):
    try:
        return switch.process(*packet)
    except Aborted as error:
        return str(error)


def readable_state(switch):
    program = switch.pipeline.program
    counters = [switch.counter(array.name) for array in program.counters]
    return counters, switch.state.registers, switch.state.random.getstate()


def next_of_flow(random, frame, offsets):
    """Mostly another payload, and other values in the same few 16-bit words."""
    data = bytearray(frame)
    for at in offsets:
        if random.random() < 0.7:
            data[at : at + 2] = random.choice([bytes(2), b"\xff\xff", *[random.randbytes(2)] * 6])
    if random.random() < 0.2:
        data[random.randrange(len(data))] ^= 1 << random.randrange(8)
    return bytes(data[: len(frame) - 1]) + random.choice([frame[-1:], random.randbytes(1)])


def random_write(random, entities, used):
    """A function that writes to a switch, mostly to an entry or a group that the packets use."""
    entity = random.choice(used if used and random.random() < 0.8 else entities)
    kind = random.choice(["insert", "insert", "modify", "delete"])
    if isinstance(entity, Replication):
        if kind == "modify":
            entity = replication(entity.id, [(random.randint(1, 4), random.randint(0, 2)) for _ in range(3)])
    else:
        other = random.choice([each for each in entities if isinstance(each, Entry) and each[0] == entity[0]])
        if random.random() < 0.1:
            call = random.choice([None, (other.action, other.params)])
            return lambda switch: switch.state.table(switch.pipeline.program.tables[other.table]).set_default(
                call
            )
        if kind == "modify":
            entity = entity._replace(action=other.action, params=other.params)
    return lambda switch: switch.apply(Update(kind, entity))


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("name", PROGRAMS)
def test_results_and_counters_are_the_same_with_the_cache_on_and_off(name, seed, monkeypatch):
    monkeypatch.setattr(tables, "CACHE_SIZE", 16)  # so that tables forget their look-ups in mid-packet too
    random, pipeline = Random(seed), pipeline_of(PROGRAMS[name])
    sent = ran = 0
    for episode, _ in load_recording(name):
        on, off = episode.switch(pipeline, flows=random.choice([50, 4096])), episode.switch(pipeline, flows=0)
        for switch in on, off:
            for array in switch.state.meters:
                array.update({index: Meter(Rates(1000, 2, 2000, 4)) for index in range(2)})
        runs, tracer = count_runs(on), episode.switch(pipeline)
        groups = [each for each in episode.entities if isinstance(each, Replication)]
        for port, frame in random.sample(episode.packets, min(len(episode.packets), 25)):
            used = [hit.entry for hit in tracer.trace(port, frame)[1] if hit.entry in episode.entities]
            used += groups
            offsets = [random.randrange(0, min(len(frame), 128), 2) for _ in range(random.randrange(3))]
            for _ in range(16):
                if episode.entities and random.random() < 0.15:
                    write = random_write(random, episode.entities, used)
                    for switch in on, off:
                        with suppress(WriteError):
                            write(switch)
                sent += 1
                packet = port, next_of_flow(random, frame, offsets), 137 * sent
                assert outcome(on, *packet) == outcome(off, *packet), packet
        assert readable_state(on) == readable_state(off)
        ran += len(runs)
    assert ran < 0.95 * sent


@pytest.mark.parametrize("scheme", scheme_names())
def test_a_run_under_churn_has_the_same_result_with_the_cache_on_and_off(scheme, monkeypatch):
    workload = {"kind": "churn", "groups": 2, "members": 3, "stay": "1s", "duration": "1s", "rate": 30}
    scenario = p4cast.load({"topology": "abilene", "workload": workload}, scheme=scheme)
    on = p4cast.run(scenario, engine="virtual")
    monkeypatch.setenv(flows.SIZE_VARIABLE, "0")
    assert on.ok
    assert on == p4cast.run(scenario, engine="virtual")


def router(**options):
    switch = Switch(pipeline_of(PROGRAMS["unicast"]), **options)
    switch.load(
        [
            entry("ipv4_route", {"dst": Lpm(0, 1)}, "route_ipv4", port=2),
            entry("next_hop", {"port": 2, "multicast": 0}, "to_peer", src=1, dst=2),
        ]
    )
    return switch


def ipv4(destination=1, identification=0, payload=b"data"):
    """Its checksum is not right, but changes with the identification."""
    words = [0x4500, 24, identification, 0, 0x4011, identification * 7 & 0xFFFF, 0, 9, 0, destination]
    return bytes(12) + b"\x08\x00" + b"".join(word.to_bytes(2) for word in words) + payload


def test_packets_that_differ_in_payload_identification_and_checksum_are_one_flow():
    on, off = router(), router(flows=0)
    runs = count_runs(on)
    for number in range(100):
        frame = ipv4(identification=number * 601, payload=number.to_bytes(4))
        assert on.process(1, frame) == off.process(1, frame) != []
    assert len(runs) <= 2


def test_a_write_drops_only_the_flows_that_looked_it_up():
    switch = router()
    runs = count_runs(switch)
    switch.process(1, ipv4())
    switch.apply(Update("insert", entry("next_hop", {"port": 3, "multicast": 0}, "to_peer", src=1, dst=2)))
    switch.apply(Update("insert", replication(1, [(1, 0)])))
    switch.process(1, ipv4())
    assert len(runs) == 1
    switch.apply(Update("modify", entry("next_hop", {"port": 2, "multicast": 0}, "to_peer", src=1, dst=7)))
    [(_, frame)] = switch.process(1, ipv4())
    assert (len(runs), frame[5]) == (2, 7)


def test_each_packet_reads_the_time_and_the_registers_anew():
    timed, adding = Switch(pipeline_of(REDIRECT)), Switch(pipeline_of(CONSTRUCTS))
    probe = bytes([8, 1]) + bytes(12)
    assert len({timed.process(1, probe, now_us)[0] for now_us in range(5)}) == 5
    for _ in range(5):
        adding.process(1, bytes([0xA1, 0, 0]))
    assert adding.register("totals")[1] == 15


def test_the_cache_and_what_it_depends_on_stay_bounded():
    switch = router(flows=10)
    next_hop = switch.state.table(switch.pipeline.program.tables["next_hop"])
    for number in range(1000):
        switch.process(1, ipv4(destination=number, payload=bytes(number % 50)))
        assert len(switch.flow_cache) <= 10
        assert sum(map(len, next_hop.readers.values())) <= 10
    assert len(switch.flow_cache._buckets) <= 10


def test_packets_that_never_repeat_are_seldom_recorded_and_a_stream_soon_is(monkeypatch):
    monkeypatch.undo()
    switch = router()
    for number in range(2000):
        switch.process(1, ipv4(destination=number))
    assert 0 < len(switch.flow_cache) < 25
    runs = count_runs(switch)
    for _ in range(1000):
        switch.process(1, ipv4(destination=9999))
    assert len(runs) < 100


def test_a_program_runs_without_the_cache_if_python_cannot_compile_its_recording_variant(monkeypatch):
    def too_deep(unit, block):
        raise RecursionError

    monkeypatch.setattr(passes, "with_steps", too_deep)
    switch = Switch(Pipeline(pipeline_of(REDIRECT).program))
    assert switch.flow_cache is None
    assert [port for port, _ in switch.process(1, bytes([0, 2]) + bytes(12))] == [2]


def test_a_frame_may_be_a_bytearray():
    switch = router()
    assert switch.process(1, bytearray(ipv4())) == switch.process(1, bytearray(ipv4())) != []


def test_the_environment_turns_the_cache_off_and_a_bad_value_is_refused(monkeypatch):
    monkeypatch.setenv(flows.SIZE_VARIABLE, "0")
    assert router().flow_cache is None
    monkeypatch.setenv(flows.SIZE_VARIABLE, "off")
    with pytest.raises(InputError, match='P4CAST_FLOW_CACHE: "off" is not a number of flows'):
        router()
