"""Loss shows wherever a result is shown."""

import csv
import json
import re
from pathlib import Path

import pytest

import p4cast
from p4cast.report.run import write_report
from p4cast.report.summary import verdict_line
from p4cast.result.model import Expiry, Result
from p4cast.schemes.unicast.host import UnicastHost
from tests.support.browser import in_browser, needs_chromium

FAILING_LINK = """\
topology: abilene
groups: {video: {source: h1}}
steps:
  - join: {hosts: [h4, h6, h9]}
  - send: {packets: 500, background: true}
  - wait: 0.1
  - fail: {link: [Kansas City, Denver]}
"""
NOBODY_REACHABLE = """\
topology: {switches: [a, b, c], links: [[b, c]]}
scheme: bier
groups: {g: {source: h1}}
steps:
  - join: {hosts: all}
  - send: {packets: 10}
"""
TWO_HOSTS = NOBODY_REACHABLE.replace("{switches: [a, b, c], links: [[b, c]]}", "linear:2")
WITHOUT_ACCOUNTS = Path(__file__).parents[1] / "saved/format-1/result.json"


@pytest.fixture
def command(cli, tmp_path):
    def run(name, text, *more):
        (tmp_path / "s.yaml").write_text(text)
        return cli(name, tmp_path / "s.yaml", "--engine", "virtual", "--out", tmp_path / "out", *more)

    return run


def rows(path, key):
    with path.open() as file:
        return {row[key]: row for row in csv.DictReader(file)}


def page_row(page, name):
    """A scheme's rows, from each of the page's tables."""
    found = re.findall(rf"<tr><td[^>]*><a [^>]*>{name}<.*?(?=<tr>|</table>)", page, re.DOTALL)
    assert found
    return "".join(found)


def test_a_run_that_lost_packets_says_so_in_the_terminal_the_page_and_the_tables(command, tmp_path):
    status, out, _ = command("run", FAILING_LINK, "--scheme", "bier")
    delivery = rows(tmp_path / "out/tables/delivery.csv", "host")
    delivered = int(delivery["h4"]["delivered"])
    lost = 500 - delivered
    assert 200 <= lost <= 210  # routes take 0.2 s to reconverge, at 1,000 packets per second
    assert list(delivery["h4"])[:8] == [
        "step",
        "group",
        "host",
        "sent",
        "received",
        "missing",
        "cut_off",
        "outage_ms",
    ]
    assert (delivery["h4"]["owed"], delivery["h4"]["lost_repairing"]) == ("500", str(lost))
    assert (delivery["h6"]["delivered"], delivery["h6"]["lost_repairing"]) == ("500", "0")

    saved, last = out.splitlines()[-2:]
    assert (status, saved[:5]) == (0, "Saved")
    assert last == f"PASS  {1500 - lost:,} of 1,500 owed packets delivered; lost {lost} during repairs"
    assert f"{delivered}/500 repairing" in out
    assert re.search(r"Kansas City > Denver +\d+ \(link failed\)", out)
    assert "green" not in str(verdict_line(Result.load(tmp_path / "out/result.json")).spans)

    page = (tmp_path / "out/report.html").read_text()
    assert f'<tr class="lossy"><td>lost: repairing<td>{lost}' in page
    assert 'class="badge lossy"' in page
    assert "was down during the send" in (tmp_path / "out/figures/tree-step-2.svg").read_text()
    links = rows(tmp_path / "out/tables/links.csv", "link")
    assert [link for link, row in links.items() if row["failed"] == "True"] == ["Kansas City>Denver"]


@needs_chromium
def test_in_a_browser_the_page_opens_on_the_send_that_lost_packets_and_marks_them(command, tmp_path):
    command("run", FAILING_LINK, "--scheme", "bier")
    delivered = Result.load(tmp_path / "out/result.json").delivery.delivered
    script = """return {
      looks: all("#details .columns > :first-child td:nth-child(3)").map((cell) => cell.className),
      step: texts("#steps [aria-current] .lossy"), link: rows("Links")[0],
      down: texts("#map .down title") }"""
    seen = in_browser(tmp_path / "out/report.html", script)
    assert seen["looks"] == ["lossy", "good", "good"]
    assert seen["step"] == [f"{delivered:,}/1,500 delivered"]
    assert (seen["link"][:2], seen["link"][-1]) == (["Kansas City", "Denver"], "✕ failed")
    assert seen["down"] == ["Denver – Kansas City was down during the send"]


def test_a_run_that_lost_nothing_is_green(command, tmp_path):
    assert command("run", TWO_HOSTS).out.splitlines()[-1] == "PASS  10 of 10 owed packets delivered"
    assert 'class="badge pass"' in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (NOBODY_REACHABLE, "0 of 20 owed packets delivered; lost 20 while cut off from the source"),
        (TWO_HOSTS.replace("  - join: {hosts: all}\n", ""), "no host was a member while packets were sent"),
        (TWO_HOSTS.replace("  - send: {packets: 10}\n", ""), "no packet was sent"),
    ],
)
def test_the_last_line_says_when_nothing_was_judged_and_why(text, why, command):
    status, out, _ = command("run", text)
    assert (status, out.splitlines()[-1]) == (0, f"PASS  nothing was judged: {why}")


def test_a_comparison_in_which_nothing_was_judged_says_so_and_marks_nothing(command, tmp_path):
    status, out, _ = command("compare", NOBODY_REACHABLE, "--schemes", "bier,unicast")
    assert (status, "nothing was judged" in out.splitlines()[-1]) == (0, True)
    assert 'class="best"' not in (tmp_path / "out/report.html").read_text()


def test_a_failed_run_ends_with_its_counts_after_its_problems(command, monkeypatch):
    monkeypatch.setattr(UnicastHost, "on_join", lambda *_: ())
    status, out, _ = command("run", TWO_HOSTS, "--scheme", "unicast")
    *before, last = out.splitlines()
    assert (status, any(line.startswith("step 2, g: h2") for line in before)) == (1, True)
    assert last == "FAIL  delivery was not as promised; 0 of 10 owed packets delivered; lost 10 unexplained"


def test_a_scheme_that_loses_packets_wins_nothing_in_a_comparison(command, tmp_path):
    status, out, _ = command("compare", FAILING_LINK, "--schemes", "gcmr,pim-ssm,bier")
    table = rows(tmp_path / "out/comparison.csv", "scheme")
    gcmr, bier = (
        {key: float(table[s][key]) for key in ("copies", "delivery_ratio", "outage_ms")}
        for s in ("gcmr", "bier")
    )
    assert (status, gcmr["copies"] < bier["copies"]) == (0, True)
    # GCMR's hold time outlasts the stream, so each member gets only the 100 packets before the failure.
    assert gcmr["delivery_ratio"] == pytest.approx(300 / 1500, abs=0.002)
    assert (gcmr["outage_ms"], bier["outage_ms"]) == pytest.approx((400, 200), abs=10)
    assert float(table["gcmr"]["copies_per_delivered"]) == gcmr["copies"] / int(table["gcmr"]["delivered"])
    assert list(table["gcmr"])[:4] == ["scheme", "ok", "copies", "kilobytes"]

    assert re.search(r"^Verdict .*\nDelivery ratio .*\nLongest outage", out, re.MULTILINE)
    assert re.fullmatch(
        r"PASS  3 of 3 schemes passed; from (19|20)\.\d\d% \(gcmr\) to 86.*", out.splitlines()[-1]
    )
    page = (tmp_path / "out/report.html").read_text()
    assert ('"best"' in page_row(page, "gcmr"), '"good"' in page_row(page, "gcmr")) == (False, False)
    assert '"best"' in page_row(page, "bier") + page_row(page, "pim-ssm")
    assert "gcmr (delivered less)" in (tmp_path / "out/comparison.svg").read_text()


def test_a_result_without_accounts_says_what_it_knows_and_invents_nothing(cli, tmp_path, capsys):
    result = Result.load(WITHOUT_ACCOUNTS)
    p4cast.show(result)
    received = sum(sum(send.received.values()) for send in result.sends)
    said = f"PASS  {received:,} delivered (this result does not record how many packets were owed)"
    assert capsys.readouterr().out.splitlines()[-1].startswith(said)
    for scheme in ("x", "y"):
        result.model_copy(update={"scheme": scheme}).save(tmp_path / scheme / "result.json")
    assert cli("report", tmp_path).status == 0
    row = rows(tmp_path / "comparison.csv", "scheme")["x"]
    assert (row["delivery_ratio"], row["delivered"]) == ("", str(received))
    assert {row["owed"] for row in rows(tmp_path / "x/tables/delivery.csv", "host").values()} == {""}
    assert "does not record how many packets were owed" in (tmp_path / "report.html").read_text()


def test_state_that_expired_is_shown(tmp_path, capsys):
    result = Result.load(WITHOUT_ACCOUNTS)
    result.expiries = [
        Expiry(at_ms=4500, node="s2", state="a flow", refreshed_ms=1000, lost_refreshes={"s1>s2": 3})
    ]
    p4cast.show(result)
    said = "at 4.50 s, s2 gave up a flow, last refreshed at 1.00 s; 3 refreshes lost on s1>s2"
    assert said in " ".join(capsys.readouterr().out.split())
    assert "3 on s1&gt;s2" in write_report(result, tmp_path).read_text()


def test_what_an_import_dropped_is_shown_once_everywhere_and_survives_in_the_result(command, cli, tmp_path):
    (tmp_path / "net.csv").write_text("source,target,colour\na,b,red\n")
    text, note = TWO_HOSTS.replace("linear:2", "net.csv"), "topology: ignored the column"
    assert command("run", text).out.count(note) == 1
    assert (tmp_path / "out/report.html").read_text().count(note) == 1
    assert "colour" in json.loads((tmp_path / "out/result.json").read_text())["warnings"][0]
    assert cli("run", tmp_path / "out/result.json", "--engine", "virtual").out.count(note) == 1
    assert command("compare", text, "--schemes", "bier,unicast").out.count(note) == 1
    assert (tmp_path / "out/report.html").read_text().count(note) == 1
