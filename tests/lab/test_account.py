"""Each cause in a member's account takes the packets that it should, and refuses the one next to them."""

import pytest

from p4cast.lab.runner import run
from p4cast.report.verdict import verdict_sentence
from p4cast.scenario.model import Event, Fail, Join, Leave, Restore, SendStep, Timeline, Wait
from tests.support.labs import ENGINES, is_data, scenario, virtual_lab


def network(*links):
    """Switch sN has host hN."""
    links = [{"ends": link[:2], **(link[2] if link[2:] else {})} for link in links]
    switches = sorted({end for link in links for end in link["ends"]})
    return {"switches": switches, "hosts": {f"h{name[1:]}": name for name in switches}, "links": links}


TRIANGLE = network(("s1", "s2"), ("s2", "s3"), ("s1", "s3"))
STREAM = SendStep("g", 1000, background=True)  # packet n leaves n ms after the start


def play(scheme, topology, steps, tamper=None, **more):
    """`tamper` is a link, a packet's number from 0, and the delays of the copies that are to cross it."""

    def meddler(hop, frame):
        link, number, delays = tamper
        is_victim = str(hop) == link and is_data(frame) and int.from_bytes(frame[-8:-4]) == number
        return delays if is_victim else (0,)

    with virtual_lab(scheme, topology, **more) as lab:
        if tamper:
            lab.engine.meddler = meddler
            lab.engine.loses_frames = lambda: False  # or every step would wait for a hold time
        for step in steps:
            lab.do(step)
        return lab.finish()


def lost(result, host):
    return result.sends[-1].account[host].lost


@pytest.mark.parametrize("engine", ENGINES)
def test_what_a_lossy_link_dropped_is_link_loss_for_exactly_the_members_behind_it(engine):
    topology = network(("s1", "s2"), ("s2", "s3", {"loss": 0.1}), ("s3", "s4"))
    steps = [{"join": {"hosts": "all"}}, {"send": {"packets": 300}}]
    timers = {"refresh": 0.05, "hold": 0.5, "retry": 0.05}
    result = run(scenario("pim-ssm", topology, steps, options=timers), engine)
    dropped = 300 - result.sends[0].links["s2>s3"].packets
    assert dropped > 0
    assert [lost(result, host) for host in ("h2", "h3", "h4")] == [{}, *[{"link_loss": dropped}] * 2]
    assert (result.ok, result.delivery.judged) == (True, 900)


@pytest.mark.parametrize(
    ("scheme", "topology", "lossy"),
    [
        # A drop on another branch, from which a link that the tree does not use leads on to the member.
        ("bier", network(("s1", "s2"), ("s1", "s3", {"loss": 0.1}), ("s2", "s3", {"cost": 5})), "s1>s3"),
        # A drop of the copy for another member, on the link that both use.
        ("unicast", network(("s1", "s4", {"loss": 0.1}), ("s4", "s2"), ("s4", "s3")), "s1>s4"),
    ],
)
def test_the_drop_of_another_copy_of_a_packet_does_not_excuse_it(scheme, topology, lossy):
    steps = Join("g", ("h2", "h3")), SendStep("g", 100)
    arrived = {"h2": set(), "h3": set()}
    with virtual_lab(scheme, topology) as lab:

        def watch(hop, frame):
            if is_data(frame) and (host := lab.network.hops[hop].target) in arrived:
                arrived[host].add(int.from_bytes(frame[-8:-4]))

        lab.watch_links(watch)
        for step in steps:
            lab.do(step)
        assert lab.finish().ok
        number = min(arrived["h2"] - arrived["h3"])
    with virtual_lab(scheme, topology) as lab:
        lab.engine.meddler = lambda hop, frame: (
            () if str(hop) == "s2>h2" and is_data(frame) and int.from_bytes(frame[-8:-4]) == number else (0,)
        )
        for step in steps:
            lab.do(step)
        result = lab.finish()
    assert (result.ok, lost(result, "h2")["unexplained"], set(lost(result, "h3"))) == (
        False,
        1,
        {"link_loss"},
    )
    assert f"number {number + 1}," in result.problems()[0]


SLOW_BRANCH = network(("s1", "s2", {"delay": "10ms"}), ("s1", "s3", {"delay": "300ms"}))
LEAVE = Join("g", ("h2", "h3")), STREAM, Wait(0.5005), Leave("g", ("h2",))


def test_a_leave_excuses_the_packets_that_were_under_way_to_the_member():
    result = play("bier", SLOW_BRANCH, LEAVE)
    account = result.sends[0].account["h2"]
    assert (result.ok, account.owed, account.lost) == (True, 501, {"leaving": 10})


@pytest.mark.parametrize("number", [300, 490])
def test_a_leave_does_not_excuse_a_packet_that_was_under_way_only_to_another_member(number):
    result = play("bier", SLOW_BRANCH, LEAVE, ("s1>s2", number, ()))
    assert lost(result, "h2") == {"leaving": 10, "unexplained": 1}


FAILURE = Join("g", ("h2", "h3")), STREAM, Wait(0.2005), Fail(link=("s1", "s3"))


@pytest.mark.parametrize(("delays", "said"), [((), "h3 missed 1 "), ((0, 0), "h3 got 1 duplicate")])
def test_a_repair_s_window_closes_at_the_last_activity_and_not_after_the_quiet_wait(delays, said):
    clean = play("unicast", TRIANGLE, FAILURE)
    first_after = 200 + int(0.5 + clean.steps[4].took_ms) + 1
    assert clean.ok
    assert play("unicast", TRIANGLE, FAILURE, ("s3>h3", first_after - 1, delays)).ok
    (problem,) = play("unicast", TRIANGLE, FAILURE, ("s3>h3", first_after, delays)).problems()
    assert said in problem
    assert f"number {first_after + 1}" in problem


@pytest.mark.parametrize("delays", [(), (0, 0)])
def test_a_failure_excuses_nothing_for_a_member_whose_path_it_left_alone(delays):
    assert not play("unicast", TRIANGLE, FAILURE, ("s2>h2", 300, delays)).ok


def test_a_repair_excuses_the_member_whose_path_it_moves():
    steps = Fail(link=("s1", "s3")), Join("g", ("h2", "h3")), STREAM, Wait(0.2), Restore(link=("s1", "s3"))
    result = play("pim-ssm", TRIANGLE, steps)
    assert (result.ok, set(lost(result, "h3")), list(result.sends[0].transient)) == (
        True,
        {"repairing"},
        ["h3"],
    )


def test_a_host_that_left_while_cut_off_may_get_strays_only_until_the_repair_has_settled():
    line = network(("s1", "s2"), ("s2", "s3"))
    events = [
        Event(0, SendStep("g", 100, rate=10)),
        Event(0.5, Fail(link=("s1", "s2"))),
        Event(0.6, Leave("g", ("h3",))),
        Event(2, Restore(link=("s1", "s2"))),
    ]
    result = play("unicast", line, [Join("g", ("h3",)), Timeline(tuple(events))])
    assert result.ok
    assert result.sends[0].transient["h3"].strays > 0
    with virtual_lab("unicast", line) as lab:
        lab.do(Join("g", ("h3",)))
        source, receiver = lab.plane.hosts["h1"], lab.groups["g"]
        forever = [effect.address for effect in source.on_data(0, receiver, b"")]
        source.roster.members = lambda channel: forever
        lab.do(Timeline(tuple(events)))
        assert "h3 is no member" in lab.finish().problems()[0]


def under_churn(*events):
    """h4 joins and leaves so often that the network never settles."""
    churn = [Event(n * 0.01, (Leave if n % 2 else Join)("g", ("h4",))) for n in range(200)]
    return Timeline((Event(0, SendStep("g", 2000)), *events, *churn))


BUSY = network(("s1", "s2"), ("s2", "s3"), ("s1", "s3"), ("s1", "s4", {"delay": "20ms"}))


def test_under_churn_a_join_s_window_closes_with_the_first_packet():
    steps = [under_churn(Event(0.1055, Join("g", ("h2",))))]
    clean = play("pim-ssm", BUSY, steps)
    assert clean.ok
    last_in_window = 106 + clean.sends[0].transient["h2"].sent - 1
    assert last_in_window < 150
    result = play("pim-ssm", BUSY, steps, ("s2>h2", last_in_window + 1, ()))
    assert lost(result, "h2")["unexplained"] == 1


def test_under_churn_a_repair_s_window_closes_when_delivery_resumes():
    steps = [Join("g", ("h3",)), under_churn(Event(0.1, Fail(link=("s1", "s3"))))]
    clean = play("unicast", BUSY, steps)
    assert (clean.ok, lost(clean, "h3")) == (True, {"repairing": pytest.approx(202, abs=3)})
    assert lost(play("unicast", BUSY, steps, ("s3>h3", 310, ())), "h3")["unexplained"] == 1


@pytest.mark.parametrize(
    ("event", "cause", "before"),
    [(Join("g", ("h3",)), "joining", ()), (Fail(link=("s1", "s3")), "repairing", (Join("g", ("h3",)),))],
)
def test_under_churn_a_window_closes_at_its_deadline(event, cause, before):
    with virtual_lab("unicast", BUSY, deadlines={"join": "300ms", "repair": "300ms"}) as lab:
        for step in before:
            lab.do(step)
        lab.engine.meddler = lambda hop, frame: (
            () if str(hop) == "s3>h3" and is_data(frame) and int.from_bytes(frame[-8:-4]) > 100 else (0,)
        )
        lab.do(under_churn(Event(0.1005, event)))
        result = lab.finish()
    assert lost(result, "h3") == {cause: 300, "unexplained": 1599}
    assert "deadline" in result.problems()[0]


@pytest.mark.parametrize("scheme", ["pim-ssm", "bier", "source-multicast"])
def test_a_packet_from_a_branch_that_is_being_pruned_is_not_a_join_s_first(scheme):
    slow = network(("s1", "s2", {"delay": "10ms"}), ("s2", "s3", {"delay": "10ms"}))
    events = Event(0, SendStep("g", 400)), Event(0.2, Leave("g", ("h3",))), Event(0.203, Join("g", ("h3",)))
    steps = [Join("g", ("h3",)), Timeline(events)]
    assert play(scheme, slow, steps).ok
    # The branch is pruned within its own delay, and from then on nothing is excused.
    assert lost(play(scheme, slow, steps, ("s3>h3", 240, ())), "h3")["unexplained"] == 1


def test_a_path_that_moves_onto_a_link_that_has_just_failed_is_excused_until_it_is_back():
    square = network(("s1", "s2"), ("s2", "s3"), ("s1", "s3", {"cost": 5}), ("s1", "s4"))
    events = (
        Event(0, SendStep("g", 1000)),
        Event(0.1, Restore(link=("s1", "s2"))),
        Event(0.2, Fail(link=("s2", "s3"))),
    )
    steps = [Fail(link=("s1", "s2")), Join("g", ("h3", "h4")), Timeline(events)]
    clean = play("pim-ssm", square, steps)
    assert (clean.ok, lost(clean, "h3")) == (True, {"repairing": pytest.approx(102, abs=5)})
    assert lost(play("pim-ssm", square, steps, ("s3>h3", 420, ())), "h3")["unexplained"] == 1
    assert lost(play("pim-ssm", square, steps, ("s4>h4", 350, ())), "h4") == {"unexplained": 1}


def test_state_that_a_failure_starved_may_expire_just_after_the_repair_and_no_other_state_may():
    def outcome(failure_lasts, lose_refreshes):
        events = [Event(0, SendStep("g", 700, rate=100)), Event(0.5, Fail(host="h1"))]
        events.append(Event(0.5 + failure_lasts, Restore(host="h1")))
        with virtual_lab("unicast", TRIANGLE) as lab:
            lab.do(Join("g", ("h2",)))
            if lose_refreshes:
                lab.engine.meddler = lambda hop, frame: () if hop.source == "h2" and lab.now() > 1.5 else (0,)
            lab.do(Timeline(tuple(events)))
            return lab.finish()

    # The refreshes at 1, 2 and 3 s are lost, the state expires at 3.5 s, and the next one comes at 4 s.
    starved = outcome(2.7, lose_refreshes=False)
    assert (starved.ok, len(starved.expiries)) == (True, 1)
    assert lost(starved, "h2") == {"cut_off": 270, "repairing": pytest.approx(50, abs=1)}
    unrelated = outcome(0.1, lose_refreshes=True)
    assert "State expired on h1" in unrelated.problems()[0]


def test_a_move_is_seen_although_the_old_branch_still_carries_the_stream():
    def meddler(hop, frame):
        """Hold the Prune of the old branch back until the new one has delivered."""
        return (0.1,) if lab.scheme.describe(frame) == ("prune", False) else (0,)

    events = Event(0, SendStep("g", 600)), Event(0.1, Restore(link=("s1", "s3")))
    slow = network(("s1", "s2"), ("s2", "s3"), ("s1", "s3", {"delay": "5ms"}))
    with virtual_lab("pim-ssm", slow) as lab:
        lab.do(Fail(link=("s1", "s3")))
        lab.do(Join("g", ("h3",)))
        lab.engine.meddler = meddler
        lab.do(Timeline(events))
        result = lab.finish()
    assert (result.ok, set(lost(result, "h3"))) == (True, {"repairing"})
    assert result.counters["s3"]["wrong_port"] > 90


@pytest.mark.parametrize(("ttl", "cause"), [(1, "unexplained"), (255, None)])
def test_a_drop_on_another_branch_does_not_excuse_a_member_that_never_got_anything(ttl, cause):
    topology = network(
        ("s1", "s2"),
        ("s2", "s3"),
        ("s1", "s4", {"bandwidth": "100kbps", "queue": 1}),
        ("s4", "s3", {"cost": 10}),
    )
    result = play("bier", topology, [Join("g", ("h3", "h4")), SendStep("g", 50)], options={"ttl": ttl})
    assert (lost(result, "h3"), set(lost(result, "h4"))) == ({cause: 50} if cause else {}, {"queue"})


def test_a_stream_that_ends_before_the_repair_says_so():
    def unrepaired(packets):
        steps = (
            Join("g", ("h2", "h3")),
            SendStep("g", packets, background=True),
            Wait(0.05),
            Fail(link=("s1", "s3")),
        )
        result = play("unicast", TRIANGLE, steps)
        return result.ok, result.sends[0].unrepaired, "h3 had not come back" in verdict_sentence(result)

    assert (unrepaired(200), unrepaired(300)) == ((True, ["h3"], True), (True, [], False))


def test_strays_after_a_leave_name_the_leave_and_its_dropped_messages():
    with virtual_lab("unicast", TRIANGLE, deadlines={"leave": "100ms"}) as lab:

        def meddler(hop, frame):
            if lab.scheme.describe(frame) == ("leave", False) and lab.now() < 0.3:
                lab.engine.on_drop(lab.network.uplink("h2"), frame, "link_loss")
                return ()
            return (0,)

        lab.do(Join("g", ("h2",)))
        lab.engine.meddler = meddler
        lab.do(Timeline((Event(0, SendStep("g", 500)), Event(0.1, Leave("g", ("h2",))))))
        result = lab.finish()
    assert result.problems()[0].endswith(
        "deadline passed at 0.201 s. Links dropped these of its messages: leave on h2>s2"
    )
    assert verdict_sentence(result).endswith(f"{result.sends[0].strays} strays")
