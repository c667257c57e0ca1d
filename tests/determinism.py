"""The two halves of a determinism test: it varies natively, and repeats under Parrot."""

from collections import Counter
from contextlib import nullcontext

from support import amount, cpu_load, one_core, run

RUNS = amount(8, 200)
CONDITIONS = {
    "undisturbed": nullcontext,
    "jitter": nullcontext,
    "cpu load": cpu_load,
    "one core": one_core,
}


def assert_varies(command, mode="native", **options):
    for condition in (nullcontext, one_core):
        with condition():
            outputs = set()
            for _ in range(30):
                outputs.add(run(command, mode, **options).succeeded().stdout)
                if len(outputs) > 1:
                    break
        assert len(outputs) > 1, f"one native output in 30 runs ({condition.__name__})"


def varied_runs(command, mode, runs, **options):
    """Yields (condition, result), with the runs shared out among the conditions."""
    each = max(1, runs // len(CONDITIONS))
    for name, condition in CONDITIONS.items():
        jitters = [{"jitter": n + 1} if name == "jitter" else {} for n in range(each)]
        with condition():
            results = [run(command, mode, **options, **jitter) for jitter in jitters]
        for result in results:
            yield name, result.succeeded()


def assert_repeats(command, mode, runs=RUNS, **options):
    """One output, one schedule and no causes. Returns one of the results."""
    outputs, schedules = {}, Counter()
    for condition, result in varied_runs(command, mode, runs, **options):
        assert result.report["causes"] == [], condition
        assert result.stderr == "", condition
        outputs.setdefault(result.stdout, condition)
        schedules[result.report["schedule"], condition] += 1
    assert len({schedule for schedule, _ in schedules}) == 1, schedules
    assert len(outputs) == 1, f"new outputs appeared in: {list(outputs.values())}"
    return result
