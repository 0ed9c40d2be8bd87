"""The intervals are checked on made-up samples whose true overhead is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from p4cast.trials.statistics import overhead, summarise

RUNS = 300


def interleaved(seed, ratio, rounds=600):
    """Two cases on a machine that drifts and stalls. Each also has a slow drift of its own."""
    random = np.random.default_rng(seed)

    def drift(memory, scale):
        return lfilter([1], [1, -memory], random.normal(0, scale, rounds))

    machine = drift(0.99, 0.02)

    def case(factor):
        stalls = 1 + 10 * (random.random(rounds) < 0.02)
        return 300 * factor * stalls * np.exp(machine + drift(0.8, 0.05) + random.normal(0, 0.1, rounds))

    return case(ratio), case(1)


@pytest.mark.parametrize("statistic", [np.median, np.mean])
@pytest.mark.parametrize("true", [0, 0.08, 1.0])
def test_the_interval_holds_the_true_overhead_in_about_95_runs_of_100(statistic, true):
    found = [overhead(*interleaved(seed, 1 + true), statistic) for seed in range(RUNS)]
    assert 0.91 <= np.mean([cost.low <= true <= cost.high for cost in found]) <= 0.99


def test_ipv6_against_itself_is_within_the_noise_and_eight_percent_more_is_not():
    def share_within_noise(ratio):
        return np.mean([overhead(*interleaved(s, ratio, 3000), np.median).within_noise for s in range(100)])

    assert share_within_noise(1) >= 0.9
    assert share_within_noise(1.08) == 0


def test_a_summary_has_the_median_the_mean_and_the_99th_percentile():
    summary = summarise(np.array([*range(1, 101), 1061.0]))
    assert (summary.median, summary.mean, summary.p99) == (51, pytest.approx(60.505), 100)
    assert summary.median_overhead is None


def test_medians_that_differ_by_one_tick_of_the_clock_are_within_the_noise():
    assert summarise(np.full(1000, 3.0), np.full(1000, 2.0), resolution=1).median_overhead.within_noise


def test_a_few_samples_give_an_overhead_but_claim_nothing_about_noise():
    cost = overhead(np.full(9, 110.0), np.full(9, 100.0), np.median)
    assert (cost.value, cost.low, cost.high, cost.within_noise) == (0.1, None, None, None)


def test_a_baseline_that_rounds_to_zero_gives_no_overhead():
    assert overhead(np.ones(100), np.zeros(100), np.median) is None


@pytest.mark.parametrize("stalled", [0, 1])
def test_one_long_stall_makes_no_difference_of_means_real(stalled):
    cases = interleaved(1, 1, rounds=100)
    cases[stalled][42] = 5e6
    assert overhead(*cases, np.mean).within_noise is not False
