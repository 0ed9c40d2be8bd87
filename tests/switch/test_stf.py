import pytest
import typer
from typer.testing import CliRunner

from p4cast.cli.stf import stf
from p4cast.errors import InputError
from tests.switch.rig import CONSTRUCTS, REDIRECT

app = typer.Typer()
app.command()(stf)

# redirect.p4 sends this to port 2, with 1 in `kept` and `lost` and 14 in `length`.
PACKET = "packet 1 00 02 00 00 00 00 0000 0000 00000000"
ANSWER = "00 02 00 00 01 01 0000 000e 00000000"


@pytest.fixture
def run(tmp_path):
    def run(text, program=REDIRECT.json_path):
        (tmp_path / "a.stf").write_text(text)
        return CliRunner().invoke(app, [str(program), str(tmp_path / "a.stf")])

    return run


@pytest.mark.parametrize("expected", [ANSWER, f"{ANSWER} $", "00 02", "** 0* 00  # a comment", ""])
def test_a_test_passes_when_the_expected_packet_comes_out(run, expected):
    result = run(f"expect 2 {expected}\n{PACKET}\n")
    assert result.exit_code == 0
    assert result.output.endswith("a.stf: PASS (packets: 1 in, 1 out)\n")


@pytest.mark.parametrize(
    ("expectations", "message"),
    [
        ("", "a.stf:1: port 2 sent a packet too many"),
        ("expect 2 00 03", "a.stf:2: port 2 sent another packet (for line 1)"),
        ("expect 2 00 02 $", "a.stf:2: port 2 sent another packet"),
        (f"expect 2 {ANSWER} 00", "a.stf:2: port 2 sent another packet"),
        (f"expect 2 {ANSWER}\nexpect 3 00", "a.stf:3: port 3 sent nothing"),
        (f"expect 2 {ANSWER}\nexpect 2 {ANSWER}", "a.stf:3: port 2 sent nothing"),
    ],
)
def test_a_missing_an_extra_or_a_different_packet_fails_the_test(run, expectations, message):
    result = run(f"{PACKET}\n{expectations}\n")
    assert result.exit_code == 1
    assert message in result.output
    assert "FAIL" in result.output


def test_multicast_and_mirroring_commands_make_copies_in_the_order_of_their_nodes(run):
    result = run(
        """
        mc_mgrp_create 9
        mc_node_create 5 7
        mc_node_create 4 7 8
        mc_node_associate 9 0
        mc_node_associate 9 1
        packet 1 01 09 00 00 00 00 0000 0000 00000000
        expect 7 01 09 00 05 ** ** 0005
        expect 7 01 09 00 05 ** ** 0004
        expect 8 01 09 00 05 ** ** 0004
        mirroring_add 1 6
        packet 1 02 01 00 00 00 00 0000 0000 00000000
        expect 1 02 01 ff 00 01 01
        expect 6 02 01 00 01 01 00
        """
    )
    assert result.exit_code == 0, result.output


def test_a_cached_flow_follows_a_change_of_its_multicast_group(run):
    packets = "packet 1 01 09 00 00 00 00 0000 0000 00000000\n" * 3
    result = run(
        f"""
        {packets}
        mc_mgrp_create 9
        mc_node_create 5 7
        mc_node_associate 9 0
        {packets}
        mc_node_create 4 8
        mc_node_associate 9 1
        {packets}
        expect 7
        expect 8
        """
    )
    assert result.output.endswith("PASS (packets: 9 in, 9 out)\n")


def test_entries_take_wildcards_prefixes_and_priorities(run):
    rest = "00" * 20
    result = run(
        f"""
        add acl 1 a:0x0a****** forward(port:5)
        add acl 2 a:0x0a0b**** In.forward(port: 6)
        add prefix_match flag:0 a:0xc0a80000/16 forward(port:7)
        setdefault prefix_match forward(port:8)
        packet 1 30 0a000000 {rest}
        packet 1 30 0a0b0000 {rest}
        packet 1 20 c0a80101 {rest}
        packet 1 20 c0a90101 {rest}
        expect 5 ** ******** 30 0a000000
        expect 6 ** ******** 30 0a0b0000
        expect 7 ** ******** 20 c0a80101
        expect 8 ** ******** 20 c0a90101
        """,
        CONSTRUCTS.json_path,
    )
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("packet 1 0", "an even number of hex digits"),
        ("packet x 00", '"x" is not a number'),
        ("packet 600 00", "a port is from 0 to 511"),
        ("expect 1 0g", "hex digits"),
        ("add acll a:1 discard()", 'no table "acll" (did you mean "acl"?)'),
        ("add acl 1 z:1 discard()", 'no key "z"'),
        ("add acl 1 a:1", "must end in an action"),
        ("add acl 1 a:0x1 forward(port:512)", "does not fit in 9 bits"),
        ("mc_node_associate 1 0", "has not been created"),
        ("check_counter seen(0)", "check_counter: the built-in switch does not support this STF command"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(run, line, message):
    error = run(f"# first\n{line}\n", CONSTRUCTS.json_path).exception
    assert isinstance(error, InputError)
    assert "a.stf:2: " in str(error)
    assert message in str(error)


def test_p4_source_in_place_of_json_is_told_how_to_compile(run):
    error = run(PACKET, REDIRECT.source).exception
    assert isinstance(error, InputError)
    assert "redirect.p4: not BMv2's JSON" in str(error)
    assert "p4c-bm2-ss" in str(error)
