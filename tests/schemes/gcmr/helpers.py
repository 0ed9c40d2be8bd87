"""Networks written as text, and reading their trees back."""

from random import Random

from p4cast.scenario.model import SendStep
from p4cast.schemes.gcmr import wire
from tests.support.labs import problems, scenario, virtual_lab


def gcmr_lab(links, switches=None, **options):
    """`links` is like "1-2 2-3:5": switch sN has host hN, and a cost may follow a colon. The source is h1."""
    parsed = [(*link.partition(":")[0].split("-"), link.partition(":")[2] or 1) for link in links.split()]
    numbers = switches or sorted({int(end) for a, b, _ in parsed for end in (a, b)})
    topology = {
        "switches": [f"s{n}" for n in numbers],
        "hosts": {f"h{n}": f"s{n}" for n in numbers},
        "links": [{"ends": [f"s{a}", f"s{b}"], "cost": float(cost)} for a, b, cost in parsed],
    }
    return virtual_lab("gcmr", topology, options=options)


def timeline(links, members, events, rate=400, family="ipv4", packets=400, **options):
    """`links` is like "1-2:5:10", with a cost and a delay in ms. Switch sN has host hN, and h1 is the source.
    The members join one by one. The events, as (seconds, step, arguments), then happen under a stream."""
    parsed = [link.replace("-", ":").split(":") for link in links.split()]
    numbers = sorted({end for link in parsed for end in link[:2]})
    topology = {
        "switches": [f"s{n}" for n in numbers],
        "hosts": {f"h{n}": f"s{n}" for n in numbers},
        "links": [
            {"ends": [f"s{a}", f"s{b}"], "cost": int(cost), "delay": f"{ms}ms"} for a, b, cost, ms in parsed
        ],
    }
    timeline = [{"at": 0, "send": {"group": "g", "packets": packets, "rate": rate, "size": 40}}]
    timeline += [{"at": at, step: arguments} for at, step, arguments in events]
    steps = [*({"join": hosts(n)} for n in members), {"timeline": timeline}]
    groups = {"g": {"source": "h1", "family": family}}
    return scenario("gcmr", topology, steps, groups, {"radius": 4, **options})


def hosts(*numbers):
    return {"group": "g", "hosts": [f"h{n}" for n in numbers]}


def random_links(random, size, costs=(1,)):
    pairs = {(random.randint(max(1, n - 4), n - 1), n) for n in range(2, size + 1)}
    pairs |= {tuple(sorted(random.sample(range(1, size + 1), 2))) for _ in range(size // 2)}
    return " ".join(f"{a}-{b}:{random.choice(costs)}" for a, b in random.sample(sorted(pairs), len(pairs)))


def tree(lab):
    """The links between switches that a packet takes, as in {"1>2"}. Every member must get it once."""
    lab.do(SendStep("g", packets=1))
    result = lab.result()
    assert problems(result) == []
    return {link.replace("s", "") for link in result.sends[-1].links if "h" not in link}


def messages(lab, frames):
    """The triggered messages among recorded frames, each with its link."""
    found = ((link, wire.read(frame, lab.scheme.options.protocol)) for link, frame in frames)
    return [(link, read[0]) for link, read in found if read and not read[1]]


def states(lab):
    return {name: agent.state(lab.groups["g"].channel) for name, agent in lab.plane.routers.items()}


def jitter(lab, seed):
    """Every frame takes a time of its own, so that messages overtake each other."""
    random = Random(seed)
    lab.engine.meddler = lambda hop, frame: (random.uniform(0, 0.005),)
