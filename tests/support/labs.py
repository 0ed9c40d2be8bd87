"""Small networks for tests, and ways to watch and to disturb them."""

import re
from random import Random

import pytest

from p4cast.engines.virtual import VirtualEngine
from p4cast.lab.lab import Lab
from p4cast.lab.stream import MAGIC
from p4cast.scenario.load import scenario_from_data

ENGINES = [
    "virtual",
    pytest.param("mininet", marks=pytest.mark.mininet),
    pytest.param("bmv2", marks=pytest.mark.bmv2),
]


def scenario(scheme, topology="linear:3", steps=(), groups=None, options=None, **more):
    """As a file would hold it, but `options` are the scheme's own. The default group is g, from h1."""
    data = {"scheme": scheme, "topology": topology, "groups": groups or {"g": {"source": "h1"}}, **more}
    return scenario_from_data({**data, "steps": list(steps), "options": {scheme: options or {}}})


def virtual_lab(*arguments, **keywords):
    """A Lab to use in a `with` statement. It takes what `scenario` does."""
    return Lab(scenario(*arguments, **keywords), VirtualEngine)


def record(lab):
    """A list that grows by ("s1>s2", frame) for every frame that crosses a link from now on."""
    frames = []
    lab.observer.watchers.append(lambda hop, frame: frames.append((str(lab.network.hops[hop]), frame)))
    return frames


def is_data(frame):
    return frame.endswith(MAGIC)


def copies(send):
    return {link: traffic.packets for link, traffic in send.links.items()}


def problems(result):
    """Empty when the verdict passed; otherwise why not, without the steps' numbers."""
    found = [re.sub(r"^step \d+, .*?: ", "", problem) for problem in result.problems()]
    assert result.ok == (not found)
    return found


def meddle(lab, seed, lose=0.2, repeat=0.1, delay=0.1):
    """Lose, repeat and reorder triggered control messages. Periodic ones and data get through, as
    three refreshes lost in a row would rightly expire state."""
    random = Random(seed)

    def meddler(hop, frame):
        message = lab.scheme.describe(frame)
        if message is None or message.periodic or is_data(frame):
            return (0,)
        if random.random() < lose:
            return ()
        late = random.uniform(0, 0.05) if random.random() < delay else 0
        return (late, random.uniform(0, 0.05)) if random.random() < repeat else (late,)

    lab.engine.meddler = meddler
