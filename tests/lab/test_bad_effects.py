"""What a run says when an agent's handler gives something other than effects."""

import pytest

from p4cast.lab.runner import run
from p4cast.schemes.effects import Cancel, Count, Timer
from p4cast.schemes.unicast.host import UnicastHost
from tests.support.labs import scenario

STEPS = [{"join": {"hosts": ["h2"]}}, {"send": {"packets": 3}}]


@pytest.mark.parametrize(
    ("handler", "returned", "node", "words"),
    [
        ("on_join", Count("x"), "h2", "a value of type Count"),
        ("on_join", [Timer("x", 0.01, lambda now: None)], "h2", "None"),
        ("on_data", None, "h1", "None"),
    ],
)
def test_a_handler_that_returns_no_iterable_ends_the_run(handler, returned, node, words, monkeypatch):
    monkeypatch.setattr(UnicastHost, handler, lambda *_: returned)
    result = run(scenario("unicast", "linear:2", STEPS), "virtual")
    assert not result.ok
    assert result.error.startswith(f"{node}: a handler or a timer of its agent returned {words}, and not")


def test_what_is_no_effect_is_noted_once_and_the_run_goes_on(monkeypatch):
    on_data = UnicastHost.on_data
    extras = [None, Cancel("x"), [Count("x")]]
    monkeypatch.setattr(UnicastHost, "on_data", lambda *arguments: [*extras, *on_data(*arguments)])
    result = run(scenario("unicast", "linear:2", STEPS), "virtual")
    assert (result.ok, result.sends[0].received) == (True, {"h2": 3})
    assert result.notes == [
        "h1: its agent gave None, which is not an effect and was ignored",
        "h1: its agent gave a value of type list, which is not an effect and was ignored; "
        'use "yield from" for several effects',
    ]
