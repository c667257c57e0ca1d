"""PARROT_CLOCK=logical: timestamps repeat, and idle time is skipped."""

import pytest
from determinism import assert_repeats, assert_varies
from support import PYTHON, amount, case, cases, run


def test_timestamps_vary_natively():
    assert_varies(case("logical_clock.c", "timestamps"))


@pytest.mark.parametrize("kind", range(3))
def test_the_clock_reaches_a_kernel_timer(kind, mode):
    run(
        case("logical_clock.c", "kernel_timer", kind), mode, clock="logical"
    ).succeeded()


@pytest.mark.parametrize(
    "name",
    [name for name in cases("programs/logical_clock.c") if name != "kernel_timer"],
)
def test_ends_and_repeats(name, mode):
    command = case("logical_clock.c", name)
    assert_repeats(command, mode, runs=amount(4, 40), clock="logical")


def test_the_status_of_a_cpp_timed_wait_repeats(mode):
    command = case("cpp_orders.cpp", "wait_status")
    assert_varies(command)
    assert_repeats(command, mode, clock="logical")


def test_the_turn_length_sets_the_pace_of_the_clock():
    def rounds(turn_ns):
        command = case("logical_clock.c", "polling_loops")
        result = run(command, "parallel", clock="logical", turn_ns=turn_ns)
        return int(result.succeeded().stdout.split()[0])

    assert rounds(10_000) == pytest.approx(10 * rounds(100_000), rel=0.05)


def test_a_script_sleeps_for_an_hour_at_once(mode):
    script = "import time; t = time.time(); time.sleep(3600); print(time.time() - t)"
    result = run([PYTHON, "-c", script], mode, clock="logical").succeeded()
    assert 3600 <= float(result.stdout) < 3601


def test_the_real_clock_is_the_default(mode):
    def now(mode):
        return int(run(["date", "+%s%N"], mode).succeeded().stdout)

    assert now("native") < now(mode) < now("native")
