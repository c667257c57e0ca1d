"""Threads that back off or retry get through, in an order that repeats."""

import pytest
from determinism import assert_repeats
from support import case, cases, run

BACK_OFFS = [name for name in cases("programs/livelocks.cpp") if "retry" not in name]


@pytest.mark.parametrize("name", BACK_OFFS)
def test_backing_off_ends(name, mode):
    results = [run(case("livelocks.cpp", name), mode).succeeded() for _ in range(2)]
    assert results[0].causes == set()
    assert results[0].report["schedule"] == results[1].report["schedule"]


def test_a_livelock_is_broken_the_same_way_under_any_timing():
    assert_repeats(case("livelocks.cpp", "back_off_from_two"), "parallel", runs=4)


def test_a_retried_call_lets_others_run(mode):
    result = run(case("livelocks.cpp", "retry_pthread_create"), mode).succeeded()
    assert result.stderr == ""
    assert result.causes <= ({"stall"} if mode == "parallel" else set())
