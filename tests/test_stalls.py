"""A thread that waits unseen is set aside and named. One that computes is left alone."""

import pytest
from support import (
    PARROT_FAILURE,
    Process,
    artifact,
    case,
    line_of,
    one_core,
    run,
    wait_until,
)

SOURCE = "programs/stalls.c"
SPINS = [
    "spin",
    "spin_with_pause",
    "spin_and_count",
    "spin_on_exchange",
    "spin_with_signals_blocked",
    "spin_on_the_clock",
]
COMPUTATIONS = ["count_in_memory", "iterate_on_floats", "fill_memory", "search_a_list"]


def run_with_source_lines(name, mode, **settings):
    explainer = {"PARROT_COMMAND": str(artifact("parrot"))}
    return run(case("stalls.c", name), mode, env=explainer, **settings)


def assert_set_aside(result, place):
    assert result.succeeded().causes == {"stall"}
    assert result.stderr.count("parrot: ") == 1
    assert result.stderr.startswith("parrot: stall: thread 0 ")
    assert place in result.stderr


@pytest.mark.parametrize("name", SPINS)
def test_a_spin_is_set_aside(name, mode):
    assert_set_aside(run_with_source_lines(name, mode), line_of(SOURCE, name))


def test_a_spin_is_set_aside_on_one_core():
    with one_core():
        result = run_with_source_lines("spin", "parallel")
    assert_set_aside(result, line_of(SOURCE, "spin"))


def test_an_unseen_blocking_call_is_set_aside(mode):
    assert_set_aside(run_with_source_lines("raw_read", mode), "raw_syscall")


def test_the_same_spot_is_found_once(mode):
    assert_set_aside(run_with_source_lines("same_spot", mode), "stalls.c")


def test_strict_stops_at_a_stall(mode):
    result = run_with_source_lines("spin", mode, strict=1)
    assert result.status == PARROT_FAILURE
    assert "(stall)" in result.stderr
    assert line_of(SOURCE, "spin") in result.stderr


def test_a_spin_that_yields_is_ordered(mode):
    assert run(case("stalls.c", "spin_with_yield"), mode).succeeded().causes == set()


@pytest.mark.parametrize("name", COMPUTATIONS)
def test_a_long_computation_is_no_stall(name):
    result = run(case("stalls.c", name), "parallel").succeeded()
    assert result.stderr == ""
    assert "stall" not in result.causes


def test_an_openmp_team_starts_its_work_together():
    command = case("openmp_orders.c", "team_works_together")
    assert run(command, "parallel").succeeded().causes == set()


def test_a_computation_that_polls_is_set_aside_when_patience_runs_out(mode):
    result = run_with_source_lines("compute_until_stopped", mode, patience=0.5)
    assert_set_aside(result, line_of(SOURCE, "polls"))
    assert "sched_yield" in result.stderr and "--patience" in result.stderr


def test_a_long_hold_draws_a_message_first():
    command = case("stalls.c", "compute_until_stopped")
    with Process(command, "serial", strict=1) as process:
        wait_until(lambda: "--patience" in process.text("stderr"), "the message")
        assert "held up the others for 10 s" in process.text("stderr")
        assert process.child.poll() is None


def test_waiting_only_to_join_takes_no_patience(mode):
    result = run(case("stalls.c", "join_a_computation"), mode, patience=0.2)
    assert result.succeeded().causes == set()


def test_the_watcher_interrupts_no_system_call():
    run(case("stalls.c", "compute_between_unseen_sleeps"), "parallel").succeeded()


def test_a_counting_spin_is_set_aside_without_procfs():
    hide = 'mount -t tmpfs none /proc && exec "$@"'
    unshare = ["unshare", "--mount", "--map-root-user", "sh", "-c", hide, "sh"]
    if run([*unshare, "true"], "native").status != 0:
        pytest.skip("this system forbids user namespaces")
    preload = f"LD_PRELOAD={artifact('libparrot.so')}"
    command = [*unshare, "env", preload, *case("stalls.c", "spin_and_count")]
    assert "stall: thread 0" in run(command, "native").succeeded().stderr
