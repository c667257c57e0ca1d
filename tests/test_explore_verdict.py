"""What `parrot explore` claims when it finds nothing, and the random runs behind that."""

from cli_support import parrot, printed
from explore_support import explore, known, passes
from support import build

UNSEEN = "explore/unseen.c"


def test_a_bug_that_the_reduction_drops_is_found_within_a_few_runs():
    for seed in range(5):
        summary = explore([build(UNSEEN), "must_not_meet"], "--all", "--seed", seed)
        assert summary["finding"] and summary["runs"] <= 20


def test_a_search_that_a_random_run_refutes_is_not_exhaustive():
    summary = passes([build(UNSEEN), "may_meet"], "--all", "--calls-only")
    assert (summary["stopped"], summary["exhaustive"]) == ("done", False)
    assert "outside their locks" in summary["covered"]
    assert "--reduction off" in summary["next"]
    summary = passes(
        [build(UNSEEN), "may_meet"], "--all", "--calls-only", "--reduction", "off"
    )
    assert (summary["exhaustive"], summary["reduced"]) == (True, False)


def test_a_small_search_ends_after_its_random_runs_and_names_its_proviso():
    command = [build("bugs/overdraft.c", "-DFIXED")]
    summary = passes(command, "--all", "--calls-only")
    assert (summary["exhaustive"], summary["probes"]) == (True, 300)
    assert "only under locks" in summary["covered"]
    assert not passes(command, "--all", "--max-schedules", 50)["exhaustive"]


def test_a_process_that_was_not_steered_is_not_covered(tmp_path):
    twice = [
        "sh",
        "-c",
        '"$@" && "$@"',
        "sh",
        *known("letters", 2, 1, tmp_path / "log"),
    ]
    summary = passes(twice)
    assert (summary["stopped"], summary["exhaustive"]) == ("done", False)
    assert "by itself" in summary["next"]


def test_the_text_ends_with_what_to_try_next(tmp_path):
    command = known("letters", 2, 1, tmp_path / "log")
    assert "Next: Add --all" in printed(parrot("explore", "--", *command))
    assert "No thread was started" in printed(parrot("explore", "--", "true"))


def test_ctest_is_told_how_to_get_at_a_test():
    result = parrot("explore", "--max-schedules", 1, "--", "ctest", "--version")
    assert "ctest -N -V" in result.stderr and "ctest -N -V" in printed(result)
