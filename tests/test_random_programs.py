"""Random synchronization programs have one schedule per seed, and never hang."""

import pytest
from determinism import assert_repeats, assert_varies
from support import amount, case


def program(seed):
    return case("random_program.c", "seed", seed)


@pytest.mark.parametrize("seed", range(amount(5, 50)))
def test_varies_natively(seed):
    assert_varies(program(seed))


@pytest.mark.parametrize("seed", range(amount(20, 2000)))
def test_one_schedule(seed, mode):
    clock = "logical" if seed % 5 == 4 else "real"
    assert_repeats(program(seed), mode, runs=4, clock=clock)


def test_seeds_give_different_schedules():
    results = [assert_repeats(program(seed), "parallel", runs=4) for seed in range(4)]
    assert len({result.report["schedule"] for result in results}) == len(results)
