"""A run's page in a real browser: the overview, any group at any moment, and labels that do not collide."""

from pathlib import Path

import pytest

import p4cast
from p4cast.report.run import write_report
from p4cast.result.model import Control, Result
from tests.support.browser import in_browser, needs_chromium

pytestmark = needs_chromium

RELEASED = Path(__file__).parents[1] / "saved/format-1/result.json"

LOOK = """
const look = () => ({
  caption: one("#caption").textContent,
  members: rows("Members").map((row) => row[0]),
  down: texts("#map .down title"),
  tree: texts("#map .data > :not([opacity]) title").map((title) => title.split(":")[0]).sort(),
  load: texts("#map .load title").flatMap((title) => title.split("\\n")).sort(),
});
"""

# The boxes are those that the browser drew. A count inside its switch's mark is no collision.
COLLISIONS = """
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const boxes = (map, selector) => [...map.querySelectorAll(selector)].map((element) =>
  ({ element, box: element.getBoundingClientRect() }));
const collisions = (map) => {
  const labels = boxes(map, ".labels text"), marks = boxes(map, "circle, rect");
  const found = labels.flatMap(({ element, box }, place) =>
    [...labels.slice(0, place), ...(element.matches(".within") ? [] : marks)]
      .filter((other) => meet(box, other.box))
      .map((other) => `${element.textContent} on ${other.element.outerHTML}`));
  return { labels: labels.length, found };
};
"""


def test_the_page_opens_on_an_overview_and_shows_any_group_at_any_moment(timeline_result, tmp_path):
    began = timeline_result.steps[3].at_ms / 1000
    script = f"""{LOOK}
      const seen = {{ cards: texts(".cards h3"), bands: all(".failure").length, whole: look() }};
      set("#group", 0);
      for (const after of [0.1, 0.5, 1.3, 100]) {{
        set("#seconds", {began} + after);
        seen[after] = look();
      }}
      seen.steps = texts("#steps button");
      return seen;"""
    seen = in_browser(write_report(timeline_result, tmp_path), script)

    assert [title.split(":")[0].split(",")[0] for title in seen["cards"]] == [
        *("Delivery", "One-way delay", "Join time", "Leave time"),
        *("State", "Link load", "Control", "Received"),
    ]
    assert seen["bands"] == 4  # one failure, in each chart over time
    assert {"a > b: 100 packets", "b > a: 20 packets"} <= set(seen["whole"]["load"])
    assert (seen["whole"]["tree"], seen["whole"]["down"]) == ([], ["b – c was down for a while"])

    moments = [seen[after] for after in ("0.1", "0.5", "1.3", "100")]
    assert [moment["members"] for moment in moments] == [["h2"], ["h2", "h3"], ["h2"], []]
    assert [len(moment["down"]) for moment in moments] == [0, 0, 1, 0]
    to_h2, to_h3 = ["a > b", "b > h2", "h1 > a"], ["b > c", "c > h3"]
    assert [moment["tree"] for moment in moments] == [to_h2, sorted(to_h2 + to_h3), to_h2, []]
    assert [any(link.startswith("b > c") for link in m["load"]) for m in moments] == [
        False,
        True,
        False,
        False,
    ]
    assert "those of the whole send" in seen["0.5"]["caption"]
    assert ["not sending then" in moment["caption"] for moment in moments] == [False, False, False, True]
    assert [step for step in seen["steps"] if "other" in step] == []


def test_every_group_of_many_has_its_tree_and_the_address_picks_one(churn_result, tmp_path):
    script = f"""{LOOK}
      const seen = {{ opened: look(), trees: {{}} }};
      one("#whole-run").click();
      for (const option of all("#group option").slice(1)) {{
        set("#group", option.value);
        seen.trees[option.text.split(" ")[0]] = look().tree;
      }}
      set("#group", "");
      while (one("#steps > :last-child").matches(".quiet")) one("#steps > :last-child").click();
      return {{ ...seen, last: one("#steps > :last-child").dataset.show }};"""
    seen = in_browser(write_report(churn_result, tmp_path), script, "#group=g70&ms=1000")
    assert seen["opened"]["caption"].startswith("g70 at 1.000 s")
    assert seen["trees"] == {
        send.group: sorted(link.replace(">", " > ") for link in send.links) for send in churn_result.sends
    }
    assert int(seen["last"]) == len(churn_result.steps) - 1


def test_a_released_result_is_drawn_with_what_it_knows(tmp_path):
    script = f"""{LOOK}
      const seen = {{ cards: texts(".cards h3"), members: [] }};
      for (const step of steps) {{
        one(`[data-show="${{step.id}}"]`).click();
        if (/^(join|leave|close)/.test(step.text)) seen.members.push(look().members);
      }}
      set("#seconds", 1);
      return {{ ...seen, ...look(), members: seen.members }};"""
    seen = in_browser(write_report(Result.load(RELEASED), tmp_path), script)
    assert (seen["cards"], seen["members"]) == (["Delivery"], [["h2", "h3"], ["h3"], []])
    assert seen["down"] == ["s1 – s3 is down at 1.000 s"]
    assert "does not record the load over time" in seen["caption"]


def test_a_run_that_never_started_has_a_page(tmp_path):
    scenario = Result.load(RELEASED).scenario
    result = Result(
        ok=False, engine="virtual", scheme="x", error="no", sends=[], control=Control(), scenario=scenario
    )
    script = 'set("#group", 0); set("#seconds", 1); return one("#caption").textContent'
    assert "Nothing was sent to this group" in in_browser(write_report(result, tmp_path), script)


@pytest.mark.parametrize("topology", ["abilene", "geant", "topohub:gabriel/200/0"])
def test_no_label_covers_a_mark_or_another_label(topology, tmp_path):
    workload = {"kind": "churn", "groups": 2, "members": 8, "duration": "0.3s", "rate": 20}
    result = p4cast.run({"topology": topology, "scheme": "unicast", "workload": workload}, engine="virtual")
    page = write_report(result, tmp_path)
    saved_tree = (tmp_path / f"figures/tree-step-{result.sends[0].step}.svg").read_text()
    page.write_text(page.read_text().replace("</body>", f'<div id="saved">{saved_tree}</div></body>'))
    script = f"""{COLLISIONS}
      const seen = {{ saved: collisions(one("#saved")) }};
      const views = {{
        load: () => {{}},
        tree: () => set("#group", 0),
        moment: () => set("#seconds", {result.steps[-1].at_ms / 1000}),
        step: () => one('[data-show="1"]').click(),
      }};
      for (const [name, pick] of Object.entries(views)) {{
        pick();
        seen[name] = collisions(one("#map"));
        one('[data-zoom="1.6"]').click();
        seen[`${{name}}, zoomed`] = collisions(one("#map"));
        one('[data-zoom="0"]').click();
      }}
      one("#map .labels").append(one("#map .labels text").cloneNode(true));
      return {{ seen, doubled: collisions(one("#map")).found.length }};"""
    answer = in_browser(page, script)
    assert {view: seen["found"] for view, seen in answer["seen"].items() if seen["found"]} == {}
    assert min(answer["seen"][view]["labels"] for view in ("saved", "load", "tree", "moment", "step")) >= 8
    assert answer["doubled"] == 1  # the measurement does see a collision
