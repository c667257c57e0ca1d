"""Bugs modelled on public reports are found and replay. Their twins raise no alarm."""

import pytest
from cli_support import parrot
from explore_support import explore, passes
from support import TESTS, amount, build

SOURCES = sorted(f"reported/{path.name}" for path in (TESTS / "reported").iterdir())

pytestmark = pytest.mark.parametrize("source", SOURCES[:: amount(3, 1)])


def program(source, *, fixed=False):
    is_rust = source.endswith(".rs")
    flags = ["-g", "-Copt-level=0"] if is_rust else []
    return build(source, *flags, *["--cfg=fixed" if is_rust else "-DFIXED"] * fixed)


def test_it_is_found_and_replays(source, tmp_path):
    saved = tmp_path / "saved"
    finding = explore([program(source)], "--all", "--max-schedules", 5000, "-o", saved)[
        "finding"
    ]
    assert finding and finding["kind"] in {
        "assertion",
        "crash",
        "deadlock",
        "destroyed",
    }
    for _ in range(amount(2, 100)):
        result = parrot("replay", saved, "--", program(source))
        assert result.status == 1, result.stderr


def test_its_twin_raises_no_alarm(source):
    passes([program(source, fixed=True)], "--all", "--max-schedules", amount(100, 2000))
