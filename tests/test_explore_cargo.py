"""`parrot explore -- cargo test` explores the tests that cargo would run."""

import json
import shlex

import pytest
from cli_support import parrot, printed
from support import PARROT_FAILURE, TESTS, line_of

SOURCE = "explore/journal.rs"
FLAKY = "journal/journal/is_written_once_acknowledged"


@pytest.fixture(scope="module")
def cargo_test(tmp_path_factory):
    """The command, for a package that is not in the working directory."""
    folder = tmp_path_factory.mktemp("a package")
    manifest = folder / "Cargo.toml"
    manifest.write_text(
        '[package]\nname = "journal"\nedition = "2024"\n'
        f"[lib]\npath = {json.dumps(str(TESTS / SOURCE))}\n"
    )
    return [
        "cargo",
        "test",
        "--manifest-path",
        manifest,
        "--target-dir",
        folder / "out",
    ]


def explore(*words):
    result = parrot("explore", "--all", "--json", *words)
    assert result.stdout, result.stderr
    return json.loads(result.stdout)


def test_the_flaky_test_is_found_among_the_others_and_replays(cargo_test, tmp_path):
    saved = tmp_path / "saved"
    summary = explore("-o", saved, "--", *cargo_test)
    finding = summary["finding"]
    assert (summary["tests"], finding["test"]) == (3, FLAKY)
    _, *words = shlex.split(finding["replay"])
    result = parrot(*words, "--", "--nocapture", env={"RUST_BACKTRACE": "1"})
    assert result.status == 1 and line_of(SOURCE, "checked") in result.stderr
    assert "running 1 test\n" in printed(result)

    result = parrot(*words, "package")
    assert result.status == PARROT_FAILURE and FLAKY in result.stderr


def test_filters_are_cargos_own(cargo_test):
    summary = explore("--", *cargo_test, "--", "--skip", "acknowledged")
    assert (summary["tests"], summary["runs"], summary["finding"]) == (2, 2, None)
    assert "starts threads" in summary["next"]


@pytest.mark.parametrize(
    ("word", "message"), [("absent", "runs no test"), ("--absent", "cargo exited")]
)
def test_a_command_that_runs_no_test_is_refused(cargo_test, word, message):
    result = parrot("explore", "--", *cargo_test, word)
    assert result.status == PARROT_FAILURE and message in result.stderr
