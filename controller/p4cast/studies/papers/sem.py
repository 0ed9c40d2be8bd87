"""§IV of SEM's paper: state (Figs. 3 and 4) and control messages (Fig. 6)."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from p4cast.studies.findings import Findings, Lines, Plot, curve, lines
from p4cast.studies.generate import broom, domains, flat_waxman
from p4cast.studies.graph import Graph
from p4cast.studies.models.footprint import GraphGroup, pim_ssm, sem_entries, xcast
from p4cast.studies.models.signalling import hops, pim_refresh, sem_refresh
from p4cast.studies.rows import Rows
from p4cast.studies.study import Counts, Parameters, Study, Trial, Trials, draw_group
from p4cast.trials.journal import Row

_MODELS: dict[str, tuple[Callable[..., Graph], float]] = {
    "waxman": (flat_waxman, -0.4),
    "sparse": (domains, -0.8),
}
_FORKS_ONLY = "SEM, branching routers only"
_REBUILDING = "SEM, with PREVIOUS_BRANCH"
_WHY_STATE = (
    "Leaf routers and the source's router hold an entry, as in the paper's Equation 2, and on these graphs "
    "they alone are too large a part of a tree for that saving: see Xcast+, which has no other. The "
    "paper's graphs may have had longer paths, or it may have counted branching routers only."
)


class SemParameters(Parameters):
    trials: Trials = 30
    sources: Counts = (10, 20, 30, 40, 50, 60)
    receivers: Counts = (3, 6, 9, 12, 15, 18)
    chain: Counts = (4, 8, 12, 16, 20)


class SemStudy(Study[SemParameters]):
    name = "sem"
    title = "SEM: A New Small Group Multicast Routing Protocol, §IV (doi 10.1109/ICTEL.2003.1191279)"
    parameters = SemParameters
    defaults = tuple(_MODELS)
    quick = {"trials": 3, "sources": (10, 20, 30), "receivers": (3, 9, 18)}

    def trials(self) -> Iterable[Trial]:
        for number in range(self.p.trials):
            yield from (Trial("state", topology, number) for topology in self.topologies)
            yield Trial("control", "Fig. 5", number)

    def measure(self, trial: Trial) -> Iterator[Row]:
        return self._state(trial) if trial.part == "state" else self._control(trial)

    def _state(self, trial: Trial) -> Iterator[Row]:
        graph = self.given.get(trial.topology) or self.graph(trial, _MODELS[trial.topology][0])
        for receivers in self.p.receivers:
            random, entries = self.random("groups", trial.number, receivers), Counter[str]()
            for sources in range(1, max(self.p.sources) + 1):
                group = GraphGroup(graph, *draw_group(graph, random, receivers))
                mft = sem_entries(group)
                entries.update(
                    {
                        "PIM-SM": pim_ssm(group).state.total(),
                        "SEM": len(mft),
                        _FORKS_ONLY: sum(bool(onward) for onward in mft.values()),
                        "HBH": len(group.arcs(group.leaves)) + 1,
                        "Xcast+": len({group.root, *group.leaves}),
                        "Xcast": xcast(group).state.total(),
                    }
                )
                if sources not in self.p.sources:
                    continue
                for scheme, count in entries.items():
                    yield {"receivers": receivers, "sources": sources, "scheme": scheme, "entries": count}

    def _control(self, trial: Trial) -> Iterator[Row]:
        for between in self.p.chain:
            for receivers in self.p.receivers:
                order = self.random("order", trial.number).permutation(receivers) + 1
                group = GraphGroup(broom(between, receivers), 0, order.tolist())
                sem, joins = sem_refresh(group), pim_refresh(group).total()
                end_to_end = sum(hops(group))
                each_leaf = end_to_end - 2 * receivers
                counts = {
                    "PIM-SM": joins,
                    "SEM": sem.total(),
                    _REBUILDING: sem.total() + sem["alive"],
                    "HBH": joins + each_leaf,
                    "Xcast+": each_leaf,
                    "Xcast": end_to_end,
                }
                for scheme, count in counts.items():
                    yield {"chain": between, "receivers": receivers, "scheme": scheme, "messages": count}

    def conclude(self, rows: Rows) -> Findings:
        findings, p = Findings(), self.p
        for place, (topology, some) in enumerate(rows.where(part="state").by("topology").items(), 1):
            on, paper = self.on(topology), None if self.given else _MODELS[topology][1]
            for scheme in list(some.by("scheme"))[1:]:
                change = some.ratio("entries", scheme, "PIM-SM") - 1
                published, why = (paper, _WHY_STATE) if scheme == "SEM" else (None, "")
                findings.claim(f"Entries against PIM-SM: {scheme}{on}", published, change, "change", why)
            most = some.where(sources=max(p.sources))
            panels = [
                self._by_group_size(some, "sources", "sources", "entries"),
                lines(most, f"{max(p.sources)} sources", ("receivers", "receivers"), ("entries", "entries")),
            ]
            findings.plots.append(
                Plot(f"state-{place}", f"Figs. 3 and 4: entries in the network{on}", panels)
            )
        control = rows.where(part="control")
        for scheme in list(control.by("scheme"))[1:]:
            text = f"Control messages a period, times PIM-SM's: {scheme}"
            paper = {"SEM": 2, _REBUILDING: 3}.get(scheme)
            findings.claim(text, paper, control.ratio("messages", scheme, "PIM-SM"), "ratio")
        label, longest = "routers before the branch", control.where(chain=max(p.chain))
        panels = [
            self._by_group_size(control, "chain", label, "messages"),
            lines(longest, f"{max(p.chain)} {label}", ("receivers", "receivers"), ("messages", "messages")),
        ]
        findings.plots.append(Plot("control", "Fig. 6: control messages per period", panels))
        findings.notes += [
            f"{p.trials} trials; the paper gives no count. A claim compares totals over all of Table I's "
            "points.",
            "The graphs have 100 routers, and their parameters are assumed. waxman has α = β = 0.3. sparse "
            "has five random domains of 20 routers and mean degree 3; four have hosts, and one link to the "
            "fifth.",
            "PIM-SM builds source trees only, as in the paper, so it is pim-ssm. Hello and IGMP are left "
            "out.",
            "Fig. 5's network has nothing random, so its intervals have no width. The paper's “doubles or "
            "triples” is read as without and with a PREVIOUS_BRANCH in each period.",
            "HBH is a cost model: an MFT or MCT entry at every router on the tree, a join on each link, "
            "and a tree message from the source to each leaf.",
            "Xcast+ is a cost model: an entry at the source's router and each leaf router, and one join from "
            "each leaf router to the source's. Xcast has one from each receiver to the source.",
        ]
        return findings

    def _by_group_size(self, rows: Rows, x: str, label: str, y: str) -> Lines:
        """The paper's lines, named as it names them, for the smallest and the largest groups."""
        series = {
            f"{scheme}-{size}": curve(rows.where(scheme=scheme, receivers=size), x, lambda at: at.samples(y))
            for scheme in ("PIM-SM", "SEM")
            for size in (self.p.receivers[0], self.p.receivers[-1])
        }
        return Lines("By receivers per group", label, y, series)
