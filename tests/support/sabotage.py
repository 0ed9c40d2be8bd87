"""Random trials for the verdict, and the places in them where a sabotage is hardest to notice."""

from collections import defaultdict
from random import Random

import networkx as nx

from p4cast.lab.lab import Lab
from p4cast.schemes.registry import SHIPPED, scheme_class
from tests.support.labs import scenario
from tests.support.oracle import Oracle, Rules
from tests.support.properties import random_topology
from tests.support.recording import RecordingEngine, Sabotage

RATE = 20  # packets per second; a slow link holds one or two at any time
# State expires only if six refreshes in a row are lost, which a loss of 3% all but rules out.
LOSS = 0.03
TIMERS = {"refresh": 0.25, "hold": 1.7, "retry": 0.2}
DEADLINES = {"join": 3, "leave": 3, "repair": 6}  # longer than the hold time, as a leave may be lost

BEFORE = "just before a change"
SLOW_BRANCH = "still under way, but only to others"
AFTER = "just after the last activity"
UNMOVED = "on a path that a failure or a repair did not touch"
BYSTANDER = "while another host joins or leaves"
OTHER_COPY = "another copy was lost on a link"
ANYWHERE = "anywhere"
HARD_PLACES = (OTHER_COPY, SLOW_BRANCH, UNMOVED, BEFORE, AFTER, BYSTANDER)


def random_scenario(scheme, seed):
    """One stream from h1, with changes in mid-stream. With an odd seed they are a timeline's events."""
    random = Random(f"{scheme} {seed}")
    topology = random_topology(random)
    while len(topology["hosts"]) < 5:
        topology = random_topology(random)
    members = random.sample(list(topology["hosts"])[1:], 3)
    changes = _random_changes(random, topology, members)
    _shape_links(random, topology, members, lossy=(seed + SHIPPED.index(scheme)) % 4 != 3)
    send = {"group": "g", "rate": RATE, "size": random.randint(16, 100)}
    steps = [{"join": {"group": "g", "hosts": members}}]
    if seed % 2:
        events, at = [], 0.3
        for change in changes:
            events.append({"at": at, **change})
            at += random.choice((0.01, 0.3, 1, 2.5)) * random.uniform(1, 1.2)
        steps.append({"timeline": [{"at": 0, "send": {**send, "packets": int((at + 2) * RATE)}}, *events]})
    else:
        steps.append({"send": {**send, "packets": 10_000, "background": True}})  # `play` ends it
        for change in changes:
            steps += [{"wait": random.uniform(0.2, 0.4)}, change]
        steps.append({"wait": 0.3})
    groups = {"g": {"source": "h1", "family": random.choice(scheme_class(scheme).families)}}
    return scenario(scheme, topology, steps, groups, TIMERS, seed=seed, deadlines=DEADLINES)


def _random_changes(random, topology, first_members):
    """A join, a leave, a failure and mostly its repair, in a random order."""
    members, hosts = list(first_members), list(topology["hosts"])[1:]
    link = {"link": random.choice(topology["links"])["ends"]}
    switch = {"switch": random.choice(topology["switches"])}
    failing = random.choice((link, link, link, switch, {"host": random.choice(members)}))
    kinds = ["join", "leave", "links", random.choice(("links", "links", "join", "leave"))]
    random.shuffle(kinds)
    changes, has_failed = [], False
    for kind in kinds:
        outsiders = [host for host in hosts if host not in members]
        if kind == "links":
            changes.append({"restore" if has_failed else "fail": failing})
            has_failed = True
        elif kind == "join" and outsiders:
            members.append(random.choice(outsiders))
            changes.append({"join": {"group": "g", "hosts": [members[-1]]}})
        else:
            changes.append({"leave": {"group": "g", "hosts": [members.pop(random.randrange(len(members)))]}})
    return changes


def _shape_links(random, topology, members, lossy):
    """Make one member's branch slow and another's lossy, and the same for some links chosen at random."""
    hosts = topology["hosts"] = {host: {"switch": switch} for host, switch in topology["hosts"].items()}
    graph = nx.Graph()
    for link in topology["links"]:
        graph.add_edge(*link["ends"], cost=link["cost"], link=link)
    for host, link in hosts.items():
        graph.add_edge(host, link["switch"], cost=1, link=link)
    paths = {}
    for member in members:
        nodes = nx.shortest_path(graph, "h1", member, weight="cost")
        paths[member] = [graph.edges[ends]["link"] for ends in nx.utils.pairwise(nodes)]
    every_link = [*topology["links"], *hosts.values()]
    unused = [
        link for link in every_link if not any(link is used for path in paths.values() for used in path)
    ]

    def branch(member):
        others = [link for other in members if other != member for link in paths[other]]
        return [link for link in paths[member] if not any(link is other for other in others)]

    for links in branch(members[0]), unused, every_link:
        random.choice(links)["delay"] = f"{random.randint(60, 110)}ms"
    random.choice(every_link)["bandwidth"] = "1Mbps"
    if lossy:
        for links in branch(members[1]), unused, every_link:
            random.choice(links)["loss"] = LOSS


def play(scenario, sabotage=None):
    """Return the run's result, and the oracle for the same run."""
    with Lab(scenario, RecordingEngine) as lab:
        lab.engine.record(lab)
        lab.engine.sabotage = sabotage
        for step in scenario.steps:
            lab.do(step)
        lab.end_streams()
        result = lab.finish()
    assert lab.engine.sabotage is None, "the frame that was to be sabotaged never came"
    deadlines = {**DEADLINES, "fail": DEADLINES["repair"], "restore": DEADLINES["repair"]}
    quiet = TIMERS["hold"] + TIMERS["refresh"]
    rules = Rules(quiet, scenario.reconvergence, deadlines if scenario.seed % 2 else None)
    return result, Oracle(lab.engine.log, rules)


def targets(oracle, kind):
    """By place, the hosts and packets of a clean run at which this kind of sabotage should be noticed."""
    found = defaultdict(list)
    delivered = {host: oracle.delivered(host) for host in oracle.log.hosts}
    for host in oracle.log.hosts:
        for number, packet in oracle.log.packets.items():
            if kind == "misdeliver":
                fits = host not in packet.members and not oracle.is_in_window(host, number)
                fits = fits and not oracle.is_cut_off(host, number) and oracle.copies[number]
            else:
                fits = number in delivered[host] and not oracle.may_be_missing(host, number)
            if fits:
                for place in _places(oracle, host, number):
                    found[place].append((host, number))
    return found


def _places(oracle, host, number):
    sent = oracle.log.packets[number].at
    is_member = host in oracle.log.packets[number].members
    yield ANYWHERE
    if is_member and oracle.drops(number):
        yield OTHER_COPY
    for change, window in oracle.windows[host].items():
        if window and sent < change.at:
            if number + 1 in window:
                yield BEFORE
            if any(copy.ended > change.at for copy in oracle.copies[number]):
                yield SLOW_BRANCH
        elif number - 1 in window:
            yield AFTER
        elif is_member and not window and change.at <= sent <= oracle.ends[change]:
            yield BYSTANDER if change.kind in ("join", "leave") else UNMOVED


def aim(random, oracle, kind, host, number):
    """A sabotage on a random link of the packet's path."""
    if kind == "misdeliver":
        copy = random.choice(oracle.copies[number])
    else:
        copy = random.choice(oracle.received[host][number][0].copy.trail())
    return Sabotage(kind, number, copy.link, copy.addressee, host)
