"""The workloads' distributions. Each test of fit must also reject a distribution that is a little wrong."""

import hashlib
import random
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from p4cast.scenario.load import scenario_from_data
from p4cast.scenario.model import Fail, Join, Leave
from p4cast.scenario.workloads.churn import mean_sizes, offered_load
from p4cast.scenario.workloads.dice import Dice

FITS = 0.01  # a p-value above this fits
REJECTED = 1e-4  # and one below this does not


def draw(topology, seed=1, **workload):
    return scenario_from_data({"topology": topology, "seed": seed, "workload": {"rate": 0.01, **workload}})


def changes(scenario):
    """Each join and leave as (time, joins, group, host). First members join at the time None."""
    for step in scenario.steps[:-1]:
        for host in step.hosts:
            yield None, True, step.group, host
    for event in scenario.steps[-1].events:
        if isinstance(event.step, Join | Leave):
            yield event.at, isinstance(event.step, Join), event.step.group, event.step.hosts[0]


def sizes_at(scenario, moment):
    sizes = dict.fromkeys(scenario.groups, 0)
    for at, joins, group, _ in changes(scenario):
        if at is None or at <= moment:
            sizes[group] += 1 if joins else -1
    return list(sizes.values())


def stays(scenario, begun_before):
    """Only stays that begin early are taken, so that the end of the run cuts off no long ones."""
    began, lengths = {}, []
    for at, joins, group, host in changes(scenario):
        if joins:
            began[group, host] = at or 0
        elif (start := began.pop((group, host))) < begun_before:
            lengths.append(at - start)
    assert all(start >= begun_before for start in began.values())
    return lengths


def exponential_fit(sample, mean):
    return stats.kstest(sample, stats.expon(scale=mean).cdf).pvalue


def count_fit(counts, weights):
    """Pearson's chi-squared test."""
    weights = np.asarray(weights, float)
    expected = weights / weights.sum() * sum(counts)
    assert expected.min() >= 5
    return stats.chisquare(counts, expected).pvalue


def poisson_fit(sizes, mean, top):
    """Sizes of `top` and more share one bin."""
    counts = np.bincount(np.minimum(sizes, top), minlength=top + 1)
    return count_fit(counts, [*stats.poisson.pmf(range(top), mean), stats.poisson.sf(top - 1, mean)])


@pytest.fixture(scope="module")
def long_churn():
    return draw("linear:60", kind="churn", groups=1, members=10, stay=2, duration=1000)


def test_churn_s_arrivals_are_poisson(long_churn):
    arrivals = [at for at, joins, _, _ in changes(long_churn) if joins and at is not None]
    gaps = np.diff(arrivals)
    assert exponential_fit(gaps, 0.2) > FITS
    assert exponential_fit(gaps, 0.23) < REJECTED
    assert stats.kstest(gaps, stats.uniform(0, 0.4).cdf).pvalue < REJECTED
    assert stats.spearmanr(gaps[:-1], gaps[1:]).pvalue > FITS


def test_churn_s_stays_are_exponential(long_churn):
    sample = stays(long_churn, begun_before=950)
    assert exponential_fit(sample, 2) > FITS
    assert exponential_fit(sample, 2.3) < REJECTED
    assert stats.kstest(sample, stats.gamma(1.5, scale=2 / 1.5).cdf).pvalue < REJECTED


def test_every_host_but_the_source_is_as_likely_to_join(long_churn):
    joined = Counter(host for _, joins, _, host in changes(long_churn) if joins)
    assert set(long_churn.topology.hosts) - set(joined) == {long_churn.groups["g1"].source}
    assert count_fit(list(joined.values()), [1] * 59) > FITS


def test_churn_is_in_a_steady_state_from_the_start_and_its_sources_are_uniform():
    scenario = draw("linear:40", kind="churn", groups=2000, members=3, zipf=0, stay=1, duration=2)
    for moment in (0, 0.5, 2):
        assert poisson_fit(sizes_at(scenario, moment), 3, top=7) > FITS
        assert poisson_fit(sizes_at(scenario, moment), 2.7, top=7) < REJECTED
    sources = Counter(group.source for group in scenario.groups.values())
    assert count_fit([sources[host] for host in scenario.topology.hosts], [1] * 40) > FITS


def test_blocking_does_not_lower_the_mean_or_change_the_stays():
    scenario = draw("linear:5", kind="churn", groups=2000, members=3, zipf=0, stay=1, duration=2)
    weights = stats.poisson.pmf(range(5), offered_load(3, 4))
    assert np.average(range(5), weights=weights) == pytest.approx(3)
    for moment in (0, 2):
        counts = np.bincount(sizes_at(scenario, moment))
        assert count_fit(counts, weights) > FITS
        assert count_fit(counts, stats.poisson.pmf(range(5), 3)) < REJECTED  # if blocking were ignored
    crowded = draw("linear:5", kind="churn", groups=1, members=3.5, stay=1, duration=1000)
    assert exponential_fit(stays(crowded, begun_before=950), 1) > FITS


def test_group_sizes_follow_zipf_s_law():
    scenario = draw("linear:3000", kind="churn", groups=10, members=300, zipf=0.8, duration=0.1)
    ranks = np.arange(1, 11)
    assert count_fit(sizes_at(scenario, 0), ranks**-0.8) > FITS
    assert count_fit(sizes_at(scenario, 0), ranks**-1.0) < REJECTED


def test_what_the_largest_groups_cannot_hold_goes_to_the_others():
    sizes = mean_sizes(groups=200, members=5, zipf=1, capacity=21)
    assert sum(sizes) == pytest.approx(1000)
    capped = sizes.count(20)
    assert capped > 5
    assert sizes == sorted(sizes, reverse=True)
    products = [size * rank for rank, size in enumerate(sizes, 1)][capped:]
    assert products == pytest.approx([products[0]] * len(products))


def test_the_mean_over_groups_is_kept_when_the_largest_are_capped():
    runs = [draw("linear:12", seed, kind="churn", groups=100, members=5, duration=2) for seed in range(40)]
    for moment in (0, 2):
        means = [np.mean(sizes_at(scenario, moment)) for scenario in runs]
        assert stats.ttest_1samp(means, 5).pvalue > FITS
        assert stats.ttest_1samp(means, 4.8).pvalue < REJECTED


def channels_watched(scenario):
    watched = defaultdict(list)
    for _, joins, group, host in changes(scenario):
        if joins:
            watched[host].append(int(group.removeprefix("ch")) - 1)
    return watched.values()


def test_viewers_start_by_popularity():
    scenario = draw("linear:3000", kind="zapping", channels=6, zipf=1, duration=0.1)
    assert count_fit(sizes_at(scenario, 0), 1 / np.arange(1, 7)) > FITS
    assert count_fit(sizes_at(scenario, 0), np.arange(1, 7) ** -0.8) < REJECTED


def test_viewers_change_to_the_next_channel_or_by_popularity_after_an_exponential_stay():
    scenario = draw("linear:21", kind="zapping", channels=4, zipf=1, adjacent=0.3, stay=2, duration=600)
    assert exponential_fit(stays(scenario, begun_before=550), 2) > FITS
    assert exponential_fit(stays(scenario, begun_before=550), 2.3) < REJECTED
    moves = Counter(move for channels in channels_watched(scenario) for move in pairwise(channels))

    def fit(before, adjacent):
        others = [channel for channel in range(4) if channel != before]
        popularity = np.array([1 / (channel + 1) for channel in others])
        is_next = np.array(others) == (before + 1) % 4
        chances = adjacent * is_next + (1 - adjacent) * popularity / popularity.sum()
        return count_fit([moves[before, after] for after in others], chances)

    assert not any(moves[channel, channel] for channel in range(4))
    assert stats.combine_pvalues([fit(channel, 0.3) for channel in range(4)]).pvalue > FITS
    assert stats.combine_pvalues([fit(channel, 0.4) for channel in range(4)]).pvalue < REJECTED


def test_a_flash_crowd_is_uniform_in_time_and_over_the_hosts():
    scenario = draw("linear:4000", kind="flash-crowd", members=2000, within=3)
    times, _, _, hosts = zip(*changes(scenario), strict=True)
    assert len(set(hosts)) == len(hosts) == 2000
    assert stats.kstest(times, stats.uniform(0, 3).cdf).pvalue > FITS
    assert stats.kstest(times, stats.uniform(0, 3.3).cdf).pvalue < REJECTED
    assert stats.kstest([int(host[1:]) for host in hosts], stats.uniform(1, 4000).cdf).pvalue > FITS


def test_every_link_is_as_likely_to_fail():
    scenario = draw("abilene", kind="flash-crowd", duration=1400, failures={"every": 1, "lasting": 0.5})
    failed = Counter(step.link for step in scenario.all_steps() if isinstance(step, Fail))
    counts = [failed[link.a, link.b] for link in scenario.topology.links]
    assert count_fit(counts, [1] * 14) > FITS
    assert count_fit(counts, [2] + [1] * 13) < REJECTED


def test_the_dice_are_python_s_stable_generator_seeded_from_text():
    text = b"7 failures"
    expected = random.Random(int.from_bytes(text + hashlib.sha512(text).digest())).random()
    assert Dice(7, "failures").uniform() == expected
