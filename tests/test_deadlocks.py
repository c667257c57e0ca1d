"""A cycle of locks or joins is reported with what each thread holds and waits for."""

import re

import pytest
from support import (
    PARROT_FAILURE,
    Process,
    case,
    line_of,
    parrot_run,
    run,
    wait_for_exit,
    wait_until,
)

SOURCE = "programs/deadlocks.c"
TWO_MUTEXES = [
    ["main holds left", "main wants right"],
    ["other holds right", "other wants left"],
]
# For each thread of the cycle, the marked lines that its part of the message names.
CYCLES = {
    "two_mutexes": TWO_MUTEXES,
    "beside_a_live_thread": TWO_MUTEXES,
    "join_under_lock": [["joiner holds left", "main joins"], ["other wants left"]],
    "rwlock_and_mutex": [
        ["reader holds left", "main wants table"],
        ["other holds table", "writer wants left"],
    ],
    "relock": [["first lock", "second lock"]],
    "relock_with_one_thread": [["first lock", "second lock"]],
}


@pytest.mark.parametrize("name", CYCLES)
def test_strict_explains_the_cycle_and_exits(name, mode):
    result = run([*parrot_run(mode, "--strict"), *case("deadlocks.c", name)], "native")
    assert result.status == PARROT_FAILURE
    heading, *threads = re.split(r"\n  thread \d+", result.stderr)
    assert heading.startswith("parrot: deadlock")
    assert len(threads) == len(CYCLES[name])
    for text, markers in zip(threads, CYCLES[name], strict=True):
        for marker in markers:
            assert line_of(SOURCE, marker) in text


def test_without_strict_the_program_stays_for_a_debugger(mode):
    with Process(case("deadlocks.c", "two_mutexes"), mode) as process:
        wait_until(lambda: "deadlock" in process.text("stderr"), "the diagnosis")
        assert not wait_for_exit(process.child.pid, 0.3)
        process.child.terminate()
        assert process.finish().stderr.count("parrot: ") == 1


@pytest.mark.parametrize(
    "name", ["cycle_broken_by_a_timeout", "opposite_orders_at_different_times"]
)
def test_no_false_alarm(name, mode):
    assert run(case("deadlocks.c", name), mode, strict=1).succeeded().stderr == ""
