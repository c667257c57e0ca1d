"""Each planted bug hides from native runs, is found, and replays. Its twin raises no alarm."""

import pytest
from cli_support import parrot
from explore_support import explore, passes, places
from planted_bugs import BUGS
from support import amount, line_of, run

pytestmark = pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.file)

REPLAYED = {
    "crash": ["killed by SIGSEGV", "killed by SIGABRT"],
    "assertion": ["killed by SIGABRT", "exited with status 101"],
    "status": ["exited with status 3"],
    "deadlock": ["deadlocked"],
    "step-limit": ["past the step limit"],
    "output": ["output changed"],
}


def passes_natively(program):
    try:
        return run([program], "native", timeout=2).status == 0
    except TimeoutError:
        return False


def test_it_is_found_and_replays(bug, tmp_path):
    program, saved = bug.program(), tmp_path / "saved"
    # How rarely it fails depends on the load, so this only asks that it can pass.
    assert any(passes_natively(program) for _ in range(10))
    limits = ["--max-schedules", 1000, "--max-steps", 5000]
    finding = explore([program], *bug.flags, *limits, "-o", saved)["finding"]
    assert finding and finding["kind"] == bug.kind
    assert finding["preemptions"] <= bug.preemptions
    assert f"{line_of(bug.source, 'told')})" in places(finding)
    for _ in range(amount(3, 100)):
        result = parrot("replay", saved, "--", program)
        assert result.status == 1, result.stderr
        assert any(words in result.stderr for words in REPLAYED[bug.kind])


def test_its_twin_raises_no_alarm(bug):
    passes([bug.program(fixed=True)], *bug.flags, "--max-schedules", amount(250, 20000))
    if bug.exhaustible:
        calls_only = ["--calls-only"] * ("--all" in bug.flags)
        assert passes([bug.program(fixed=True)], *bug.flags, *calls_only)["exhaustive"]
