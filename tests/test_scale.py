"""Memory follows what is live, not what there has been."""

import pytest
from support import amount, case, run

# Stacks that glibc caches, and the allocator's own slack.
SLACK_KIB = 1024


def peak_kib(name, count, mode):
    result = run(case("scale.c", name, count), mode, timeout=amount(60, 600))
    assert result.succeeded().causes == set()
    return int(result.stdout.split()[0])


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("joined_threads", amount(10_000, 100_000)),
        ("detached_threads", amount(10_000, 100_000)),
        ("mutexes", amount(200_000, 10_000_000)),
        ("other_objects", amount(100_000, 1_000_000)),
    ],
)
def test_ten_times_the_work_takes_no_more_memory(name, count, mode):
    assert peak_kib(name, count, mode) < peak_kib(name, count // 10, mode) + SLACK_KIB


def test_a_thousand_live_threads_cost_a_few_pages_each(mode):
    def growth(mode):
        return peak_kib("live_threads", 1000, mode) - peak_kib("live_threads", 2, mode)

    assert growth(mode) - growth("native") < 1000 * 16
