"""The commands know the pace of progress, and offer it."""

import json
import shlex

from cli_support import consumers, needs_two_cores, parrot, printed, shell
from support import artifact, build, run


def test_a_trace_shows_ticks_and_can_be_simulated(tmp_path):
    command, trace = [build("programs/progress.cpp"), "uneven"], tmp_path / "trace"
    traced = run(command, "parallel", pace="progress", trace=trace).succeeded()
    plain = run(command, "parallel", pace="progress").succeeded()
    assert traced.report["schedule"] == plain.report["schedule"]
    assert " tick at mix" in printed(parrot("trace", trace).succeeded())
    result = parrot("profile", "--json", "-", "--predict", 2, trace).succeeded()
    profile = json.loads(result.stdout)
    assert profile["predictions"][0]["same_schedule"]
    assert "--pace" not in " ".join(profile["advice"])


@needs_two_cores
def test_the_advice_after_a_serialized_run_has_the_users_command():
    command = shlex.join(map(str, consumers(10, 40_000)))
    words = f"{shlex.quote(str(artifact('parrot')))} run {command}"
    advice = printed(shell('script -qec "$1" /dev/null', words).succeeded())
    assert f"`parrot run --pace progress -- {command}`" in advice


@needs_two_cores
def test_a_profile_offers_it_first():
    command = consumers(20, 5000)
    result = parrot("profile", "--", *command).succeeded()
    first = result.stderr.split("What to do:\n")[1].splitlines()[0]
    assert f"parrot run --pace progress -- {shlex.join(map(str, command))}" in first


def test_hints_set_the_pace_unless_a_flag_does(tmp_path):
    def order(*flags):
        command = [build("programs/progress.cpp"), "uneven"]
        return parrot("run", *flags, "--", *command).succeeded().stdout

    hints = tmp_path / "hints"
    hints.write_text("parrot-hints 2\npace progress\n")
    assert order("--hints", hints) == order("--pace", "progress") != order()
    assert order("--hints", hints, "--pace", "turns") == order()
