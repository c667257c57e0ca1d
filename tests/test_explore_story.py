"""A finding is told in the user's own lines, ends at the failure, and shows what failed."""

import pytest
from cli_support import parrot
from explore_support import explore, places
from support import build, line_of

STOCK, JOURNAL, UNSEEN = (
    f"explore/{name}" for name in ["stock_test.cpp", "journal.rs", "unseen.c"]
)


def assert_is_the_users(finding, source):
    for line in finding["interleaving"]:
        name, _, place = line["place"].rpartition(" (")
        assert len(name) < 70 and "<" not in name, line
        assert source in place or line["what"] in ["starts", "ends"], line


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_googletest_case(level, tmp_path):
    program, saved = build(STOCK, level), tmp_path / "saved"
    finding = explore([program], "--all", "-o", saved)["finding"]
    assert finding["kind"] == "assertion"
    assert_is_the_users(finding, STOCK)
    for name, marker in [("count", "counted"), ("sell", "taken")]:
        told = [
            it for it in places(finding).splitlines() if line_of(STOCK, marker) in it
        ]
        assert told and all(it.startswith(f"Stock::{name} (") for it in told)
    last = finding["interleaving"][-1]
    assert last["what"] == "fails a check" and last["step"] == finding["steps"]
    assert last["place"].endswith(line_of(STOCK, "checked"))
    assert "SellsTheLastItemOnce" in finding["stdout"]
    assert "Which is: 2" in finding["stdout"]
    assert parrot("replay", saved, "--", program).status == 1


@pytest.mark.parametrize("level", [0, 2])
def test_a_rust_test(level, tmp_path):
    program = build(JOURNAL, "--test", "-g", f"-Copt-level={level}")
    command, saved = [program, "--test-threads=1"], tmp_path / "saved"
    finding = explore(command, "--all", "-o", saved)["finding"]
    assert finding["kind"] == "assertion"
    assert_is_the_users(finding, JOURNAL)
    last = finding["interleaving"][-1]
    assert last["what"] == "panics" and last["place"].endswith(
        line_of(JOURNAL, "checked")
    )
    assert "the entry is missing" in finding["stderr"]
    assert "on purpose" not in finding["stderr"]


def test_a_replay_survives_what_changes_only_the_report_of_a_panic(tmp_path):
    program = build(JOURNAL, "--test", "-g", "-Copt-level=0")
    command, saved = [program, "acknowledged"], tmp_path / "saved"
    assert explore(command, "--all", "-o", saved, env={"RUST_BACKTRACE": "0"})[
        "finding"
    ]
    for flags, backtrace in [
        (["--nocapture"], "0"),
        ([], "1"),
        (["--nocapture"], "full"),
    ]:
        env = {"RUST_BACKTRACE": backtrace}
        result = parrot("replay", saved, "--", *command, *flags, env=env)
        assert result.status == 1 and "the entry is missing" in result.stderr
        assert ("stack backtrace" in result.stderr) == (backtrace != "0")


def test_a_sanitizers_report_is_shown_from_its_start():
    command = [build(UNSEEN, "-fsanitize=address"), "reads_freed_memory"]
    options = {"ASAN_OPTIONS": "verify_asan_link_order=0:detect_leaks=0"}
    finding = explore(command, "--all", env=options)["finding"]
    assert finding["message"] == "AddressSanitizer reported an error"
    first, *rest = finding["stderr"].splitlines()
    assert "heap-use-after-free" in first and line_of(UNSEEN, "freed") in rest[1]
    assert "freed by thread" in finding["stderr"] and "Shadow" not in finding["stderr"]
    assert finding["interleaving"][-1]["what"] == "trips the sanitizer"


def test_a_rust_test_with_no_debug_information_keeps_its_steps():
    program = build(JOURNAL, "--test")
    finding = explore([program, "acknowledged"], "--all")["finding"]
    steps = [(line["thread"], line["what"]) for line in finding["interleaving"]]
    assert (1, "pthread_create(thread 2)") in steps and steps[-1] == (1, "panics")
