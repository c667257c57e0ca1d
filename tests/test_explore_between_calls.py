"""`explore --all` switches threads between library calls."""

import pytest
from cli_support import parrot
from explore_support import explore, passes, places
from support import build, cases, line_of

SOURCE = "explore/between_calls.c"


def told(finding):
    return [line["what"] for line in finding["interleaving"]]


@pytest.mark.parametrize(
    ("name", "kind", "line", "remedy"),
    [
        ("ticket", "assertion", "atomic(tickets)", None),
        ("spurious", "assertion", "wakes spuriously", "wait in a loop"),
        ("reread", "deadlock", "waits behind a writer", "glibc does not"),
        ("destroyed", "destroyed", "pthread_mutex_lock", None),
    ],
)
def test_only_fine_steps_find_it(name, kind, line, remedy, tmp_path):
    command, saved = [build(SOURCE), name], tmp_path / "saved"
    if name != "ticket":
        assert passes(command, "--all", "--calls-only")["exhaustive"]
    finding = explore(command, "--all", "-o", saved)["finding"]
    assert finding["kind"] == kind
    assert any(line in what for what in told(finding))
    assert remedy in finding["remedy"] if remedy else finding["remedy"] is None
    assert parrot("replay", saved, "--", *command).status == 1


def test_a_private_atomic_costs_no_branching():
    summary = passes([build(SOURCE), "private"], "--all")
    assert summary["exhaustive"]
    assert summary["schedules"] == 1


@pytest.mark.parametrize("name", cases("explore/roundabout_spins.cpp"))
def test_an_unoptimized_spin_is_a_wait(name):
    command = [build("explore/roundabout_spins.cpp", "-O0"), name]
    assert passes(command, "--all", "--timeout", 5, "--max-schedules", 40)["runs"] > 1


def test_a_spin_on_a_flag_is_a_wait():
    assert passes([build(SOURCE), "spin"], "--all", "--timeout", 5)["stopped"] == "done"


def test_a_long_loop_of_atomics_stays_under_the_step_limit():
    assert not passes([build(SOURCE), "long"], "--all", "--max-schedules", 1)[
        "exhaustive"
    ]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_story_of_a_race_names_both_lines_and_the_variable(compiler, tmp_path):
    program, saved = (
        build(SOURCE, "-fsanitize=thread", compiler=compiler),
        tmp_path / "saved",
    )
    finding = explore([program, "race"], "--all", "-o", saved)["finding"]
    assert finding["kind"] == "assertion"
    assert {"write of low", "read of low"} <= set(told(finding))
    for marker in ("races", "reads"):
        assert f"{line_of(SOURCE, marker)})" in places(finding)
    assert parrot("replay", saved, "--", program, "race").status == 1
    assert "has a data race" in passes([program, "harmless"], "--all")["covered"]
