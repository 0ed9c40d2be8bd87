"""Initial joins run side by side, and count in no join time."""

import pytest

import p4cast
from p4cast.errors import InputError
from p4cast.report.distributions import joins_ready
from p4cast.scenario.save import scenario_to_data

GROUPS = {"a": {"source": "h1"}, "b": {"source": "h2"}}


def scenario(*steps):
    return p4cast.load({"topology": "abilene", "scheme": "pim-ssm", "groups": GROUPS, "steps": list(steps)})


def join(group, hosts, initial=True):
    return {"join": {"group": group, "hosts": hosts, "initial": initial}}


def send(group):
    return {"send": {"group": group, "packets": 5}}


@pytest.fixture(scope="module")
def result():
    steps = join("a", ["h5", "h6"]), join("b", ["h7", "h8"]), join("a", ["h9"]), join("b", ["h3"], False)
    return p4cast.run(scenario(*steps, send("a"), send("b")), engine="virtual")


def test_one_host_of_each_group_joins_in_each_round(result):
    began = {each.host: each.at_ms for each in result.joins}
    assert began["h5"] == began["h7"] < began["h6"] == began["h8"] < began["h9"] < began["h3"]
    assert result.ok
    assert result.delivery.delivered == result.delivery.judged == 6 * 5


def test_each_step_has_its_own_joins_and_messages(result):
    assert {each.host: each.step for each in result.joins} == {
        "h5": 1,
        "h6": 1,
        "h7": 2,
        "h8": 2,
        "h9": 3,
        "h3": 4,
    }
    for number in range(1, 5):
        crossings = [each for each in result.crossings if each.step == number]
        assert result.steps[number].messages == len(crossings) > 0


def test_first_members_are_left_out_of_the_join_times(result):
    (measured,) = (each for each in result.joins if not each.initial)
    assert measured.host == "h3"
    assert (joins_ready(result).samples, joins_ready(result).median_ms) == (1, measured.ready_ms)


def test_the_key_is_saved_only_where_it_is_set():
    loaded = scenario(join("a", ["h5"]), join("a", ["h6"], False))
    data = scenario_to_data(loaded)
    assert ["initial" in step["join"] for step in data["steps"]] == [True, False]
    assert p4cast.load(data).steps == loaded.steps


def test_an_event_cannot_be_initial():
    with pytest.raises(InputError, match="an event cannot be initial"):
        scenario({"timeline": [{"at": 1, **join("a", ["h5"])}]})
