import pytest

import p4cast


@pytest.fixture(scope="session")
def timeline_result():
    """h1 - a - b - c - h3, with h2 at b. Each link between switches takes 10 ms."""
    links = [{"ends": list(ends), "delay": "10ms"} for ends in ("ab", "bc")]
    events = [
        {"at": 0, "send": {"group": "g", "packets": 100, "rate": 50, "size": 100}},
        {"at": 0, "send": {"group": "other", "packets": 20, "rate": 10, "size": 100}},
        {"at": 0.25, "join": {"group": "g", "hosts": ["h3"]}},
        {"at": 0.75, "leave": {"group": "g", "hosts": ["h3"]}},
        {"at": 1.25, "fail": {"link": ["b", "c"]}},
        {"at": 1.5, "restore": {"link": ["b", "c"]}},
    ]
    scenario = {
        "topology": {"switches": list("abc"), "links": links, "hosts": {"h1": "a", "h2": "b", "h3": "c"}},
        "scheme": "pim-ssm",
        "groups": {"g": {"source": "h1"}, "other": {"source": "h2"}},
        "steps": [
            {"join": {"group": "g", "hosts": ["h2"]}},
            {"join": {"group": "other", "hosts": ["h1"]}},
            {"timeline": events},
            {"close": {"group": "g"}},
        ],
    }
    return p4cast.run(scenario, engine="virtual")


@pytest.fixture(scope="session")
def churn_result():
    workload = {"kind": "churn", "groups": 70, "members": 2, "stay": "2s", "duration": "1s", "rate": 4}
    scenario = {"topology": "abilene", "delays": "distance", "scheme": "pim-ssm", "workload": workload}
    return p4cast.run(scenario, engine="virtual")
