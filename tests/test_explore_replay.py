"""`parrot replay`: in gdb, with a program or an input that has changed, and with bad files."""

import pytest
from cli_support import SAMPLES, parrot, printed, shell
from explore_support import explore, known
from support import PARROT_FAILURE, build, line_of

SAMPLE = SAMPLES / "v1.replay"


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "saved"


def test_the_stored_sample_replays():
    result = parrot("replay", SAMPLE, "--", build("bugs/wrong_waiter.c"))
    assert result.status == 1 and "deadlocked" in result.stderr


def test_it_says_where_a_changed_program_parts(saved):
    explore([build("bugs/overdraft.c")], "--all", "-o", saved)
    result = parrot("replay", saved, "--", build("bugs/overdraft.c", "-DFIXED"))
    assert result.status == PARROT_FAILURE
    assert "part at step 14 of 24" in result.stderr and "has changed" in result.stderr


def test_a_schedule_survives_a_rebuild(saved):
    explore([build("bugs/overdraft.c")], "--all", "-o", saved)
    result = parrot("replay", saved, "--", build("bugs/overdraft.c", "-O0"))
    assert result.status == 1 and "balance >= 0" in result.stderr


def test_every_run_reads_the_input_and_a_replay_notices_another(saved):
    def piped(text, *words):
        command = known("dislikes_its_input")
        return shell(f'echo {text} | "$0" "$@"', *words, "--", *command)

    assert piped("baab", "explore", "--all", "--jobs", 2, "-o", saved).status == 1
    assert piped("baab", "replay", saved).status == 1
    passing = piped("abba", "replay", saved)
    assert passing.status == 0 and "passed" in passing.stderr
    shorter = piped("ab", "replay", saved)
    assert shorter.status == PARROT_FAILURE and "part at step" in shorter.stderr


@pytest.mark.parametrize(
    ("source", "stop"),
    [("bugs/late_setup.c", "SIGSEGV"), ("bugs/transfer.c", "SIGTRAP")],
)
def test_gdb_stops_at_the_failure_on_each_run(source, stop, saved):
    program = build(source)
    explore([program], "--all", "-o", saved)
    twice = ["-ex", "run", "-ex", "thread apply all backtrace"] * 2
    result = parrot("replay", saved, "--", "gdb", "-nx", "-batch", *twice, program)
    assert printed(result).count(f"received signal {stop}") == 2, result.stderr
    assert line_of(source, "told") in printed(result)


def test_lingering_at_a_breakpoint_changes_nothing(saved):
    program = build("bugs/overdraft.c")
    explore([program], "--all", "-o", saved)
    stop = line_of("bugs/overdraft.c", "told")
    commands = f"break {stop}\nrun\nshell sleep 1.2\ndelete\ncontinue\nprint balance\n"
    result = shell(
        f'printf "{commands}" | "$0" replay --gdb "$1" -- "$2"', saved, program
    )
    assert "= -40" in printed(result), result.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "", "does not start with"),
        (lambda text: text[: text.index("end ")], "not the `end` line"),
        (lambda text: text.replace("\n1 ", "\n2 ", 1), "checksum"),
        (lambda text: text.replace("replay 1", "replay 9", 1), 'format "9"'),
    ],
)
def test_a_bad_file_is_refused_before_the_program_starts(change, message, saved):
    saved.write_text(change(SAMPLE.read_text()))
    result = parrot("replay", saved, "--", "echo", "started")
    assert (result.status, result.stdout) == (PARROT_FAILURE, b"")
    assert message in result.stderr and "parrot explore" in result.stderr
