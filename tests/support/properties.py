"""The seeded property tests that every scheme must pass.

`options(random, topology)` gives a scheme's options for one trial; the topology is the mapping that a file
would hold. P4CAST_SEEDS=500 makes `seeds` give that many.
"""

import os
from contextlib import contextmanager
from random import Random

from p4cast.scenario.model import Close, Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes.registry import scheme_class
from tests.support.labs import meddle, problems, virtual_lab


def seeds(usual):
    return range(int(os.environ.get("P4CAST_SEEDS", usual)))


def random_topology(random):
    """Connected, with cycles, ties between routes, switches without hosts and switches with several."""
    switches = [f"s{n}" for n in range(1, random.randint(2, 10) + 1)]
    pairs = {(random.choice(switches[:n]), switches[n]) for n in range(1, len(switches))}
    for _ in range(random.randint(0, len(switches))):
        a, b = sorted(random.sample(range(len(switches)), 2))
        pairs.add((switches[a], switches[b]))
    links = [{"ends": list(pair), "cost": random.choice((1, 1, 1, 2, 5))} for pair in sorted(pairs)]
    random.shuffle(links)
    random.shuffle(switches)
    hosts = {f"h{n}": random.choice(switches) for n in range(1, random.randint(3, 9) + 1)}
    return {"switches": switches, "hosts": hosts, "links": links}


class Trial:
    def __init__(self, lab, random):
        self.lab, self.random, self.history = lab, random, []

    def do(self, step):
        self.history.append(step)
        self.lab.do(step)

    def change_members(self):
        name = self.random.choice(list(self.lab.groups))
        members = list(self.lab.members[name])
        others = [
            h for h in self.lab.network.hosts if h not in members and h != self.lab.groups[name].source.name
        ]
        kind, pool = (
            (Join, others) if others and (not members or self.random.random() < 0.6) else (Leave, members)
        )
        hosts = self.random.sample(pool, self.random.randint(1, min(3, len(pool))))
        self.do(kind(name, tuple(hosts), by=self.random.choice(self.lab.scheme.joins_by)))

    def probe(self):
        for name in self.lab.groups:
            self.do(SendStep(name, packets=3, size=self.random.randint(12, 300)))
        result = self.lab.result()
        assert problems(result) == []
        for send in result.sends[-len(self.lab.groups) :]:
            # With no loop, a link carries at most a copy for each receiver and one more that ends nowhere.
            most = send.sent * (len(self.lab.members[send.group]) + 1)
            assert max((link.packets for link in send.links.values()), default=0) <= most

    def wind_down(self):
        for name, members in self.lab.members.items():
            if members:
                self.do(Leave(name, tuple(members)))
        self.probe()
        state = self.lab.state()
        for name, group in self.lab.groups.items():
            assert set(state.get(name, {})) <= {group.source.switch}, f"state after the last leave: {state}"
        for name in self.lab.groups:
            self.do(Close(name))
        result = self.lab.finish()
        assert problems(result) == []
        assert result.state == {}


@contextmanager
def _trial(scheme, seed, options, lossy):
    random = Random(seed)
    topology = random_topology(random)
    groups = {
        f"g{n}": {
            "source": random.choice(list(topology["hosts"])),
            "family": random.choice(scheme_class(scheme).families),
        }
        for n in range(random.randint(1, 3))
    }
    chosen = options(random, topology) if options else {}
    with virtual_lab(scheme, topology, groups=groups, options=chosen, seed=seed) as lab:
        if lossy:
            meddle(lab, seed)
        trial = Trial(lab, random)
        try:
            yield trial
        except Exception as error:
            error.add_note("\n".join(map(str, (f"seed {seed}", topology, groups, chosen, *trial.history))))
            raise


def check_membership(scheme, seed, options=None, lossy=False):
    """Random joins and leaves: exactly-once delivery throughout, and no state left at the end."""
    with _trial(scheme, seed, options, lossy) as trial:
        for _ in range(8):
            trial.change_members()
            if trial.random.random() < 0.15:
                trial.do(Wait(2 * trial.lab.scheme.options.hold))  # soft state must outlive its hold time
            trial.probe()
        trial.wind_down()


def check_failures(scheme, seed, options=None, lossy=False):
    """The same with links, switches and hosts failing and coming back, some of it in mid-stream."""
    with _trial(scheme, seed, options, lossy) as trial:
        random, topology = trial.random, trial.lab.scenario.topology
        choices = [{"link": (link.a, link.b)} for link in topology.links] * 2
        choices += [{"switch": switch} for switch in topology.switches] + [
            {"host": h} for h in topology.hosts
        ]
        failed = []
        trial.change_members()
        for _ in range(8):
            roll = random.random()
            if roll < 0.4:
                trial.change_members()
            else:
                if random.random() < 0.3:
                    trial.do(
                        SendStep(random.choice(list(trial.lab.groups)), packets=20, rate=4, background=True)
                    )
                    trial.do(Wait(random.random()))
                if failed and (roll > 0.75 or len(failed) == 3):
                    trial.do(Restore(**failed.pop(random.randrange(len(failed)))))
                else:
                    failed.append(random.choice([choice for choice in choices if choice not in failed]))
                    trial.do(Fail(**failed[-1]))
            trial.probe()
        while failed:
            trial.do(Restore(**failed.pop()))
        trial.probe()
        trial.wind_down()
