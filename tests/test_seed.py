"""A seed chooses another order, which repeats as the usual one does."""

import pytest
from cli_support import parrot
from determinism import assert_repeats, assert_varies
from support import build, run

SOURCE = "programs/seeded.c"
MODES = pytest.mark.parametrize("mode", ["parallel", "serial"])


def test_the_order_varies_natively():
    assert_varies([build(SOURCE)])


@MODES
def test_each_seed_has_an_order_of_its_own(mode):
    def order(**settings):
        return run([build(SOURCE)], mode, **settings).succeeded().stdout

    orders = [order(seed=seed) for seed in range(8)]
    assert len(set(orders)) == len(orders)
    assert orders[0] == order()


@MODES
def test_a_seeded_order_repeats(mode):
    assert_repeats([build(SOURCE)], mode, seed=5)


def test_the_flag_reaches_the_processes_of_a_suite():
    result = parrot("run", "--seed", 5, "--", "sh", "-c", '"$0"; "$0"', build(SOURCE))
    assert (
        result.succeeded().stdout == 2 * run([build(SOURCE)], "parallel", seed=5).stdout
    )
