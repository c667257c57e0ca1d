"""`parrot verify`: that it finds each kind of difference, and no difference that is not there."""

import os
import signal
import time
from pathlib import Path

import pytest
from cli_support import parrot, printed, shell, workers
from support import PARROT_FAILURE, TIMEOUT, Process, artifact, build, line_of


@pytest.fixture
def scratch(tmp_path):
    folder = tmp_path / "scratch"
    folder.mkdir()
    return folder


@pytest.fixture
def verify(scratch):
    def run(*words):
        result = parrot("verify", "-n", 3, *words, env={"TMPDIR": str(scratch)})
        return result.status, printed(result)

    return run


def test_a_deterministic_program_passes_and_leaves_nothing(verify, scratch, mode):
    flags = ["--serial"] if mode == "serial" else []
    status, text = verify(*flags, "--", *workers(20, 0))
    assert status == 0 and "3 runs agree; 3 threads" in text
    assert not list(scratch.iterdir())


def test_runs_get_other_delays_and_fewer_cores(verify, tmp_path):
    log = tmp_path / "log"
    script = 'echo "$(nproc) ${PARROT_JITTER:-none}" >>"$0"'
    assert verify("--", "sh", "-c", script, log)[0] == 0
    cores, seeds = zip(*map(str.split, log.read_text().splitlines()))
    every = str(len(os.sched_getaffinity(0)))
    assert cores == (every, "1", every) and len(set(seeds)) == 3


def test_a_program_that_counts_the_cores_is_not_blamed(verify):
    script = 'for core in $(seq "$(nproc)"); do "$@"; done'
    assert verify("--", "sh", "-c", script, "sh", *workers(2, 0))[0] == 0


def test_it_shows_the_turn_at_which_runs_part(verify, tmp_path):
    # The unchanging process beside it must not be mistaken for the one that differs.
    script = '"$0" 3 0 & "$1" "$2"; wait'
    programs = [*workers(), build("cli/fickle.c"), tmp_path / "flag"]
    status, text = verify("--", "sh", "-c", script, *programs)
    first, second = (line for line in text.splitlines() if line.startswith("> run"))
    assert status == 1 and "part at turn" in text
    assert "thread 1: lock" in first and line_of("cli/fickle.c", "first time") in first
    assert "thread 1: sem-wait" in second and line_of("cli/fickle.c", "later") in second
    assert (Path(text.split()[-1]) / "run-2/stdout").exists()


@pytest.mark.parametrize(
    ("aspect", "script", "message"),
    [
        ("stdout", "echo same; echo $$", "Standard output differs"),
        ("stderr", "echo $$ >&2", "Standard error differs"),
        ("status", "test -e flag || ! touch flag", "run 1: exited with status 1"),
    ],
)
def test_each_difference_is_a_finding_unless_ignored(verify, aspect, script, message):
    status, text = verify("--", "sh", "-c", script)
    assert status == 1 and message in text
    assert verify("--ignore", aspect, "--", "sh", "-c", script)[0] == 0


def test_written_files_can_be_compared(verify):
    assert verify("--compare", "out", "--", "sh", "-c", "echo same >out")[0] == 0
    status, text = verify("--compare", "out", "--", "sh", "-c", "echo more >>out")
    assert status == 1 and '"out" differs at byte 6, line 2' in text
    assert verify("--compare", "absent", "--", "true")[0] == PARROT_FAILURE


@pytest.mark.parametrize("source", ["seq 3 |", "seq 0 3 >file; exec <file; read -r;"])
def test_every_run_gets_the_same_input(source):
    result = shell(f"{source} \"$0\" verify -n 3 -- sh -c 'cat >>seen' >&2; cat seen")
    assert result.stdout == b"1\n2\n3\n" * 3


def test_an_input_that_never_ends_is_explained():
    reader, writer = os.pipe()
    result = parrot("verify", "--timeout", 0.2, "true", stdin=reader)
    os.close(reader)
    os.close(writer)
    assert result.status == PARROT_FAILURE and "/dev/null" in result.stderr


def test_a_hang_is_a_finding_with_its_place(verify):
    status, text = verify("--timeout", 1, "--", build("cli/stuck.c"))
    assert status == 1 and "still going" in text
    assert line_of("cli/stuck.c", "waits for ever") in text


def test_causes_come_with_remedies_and_fail_only_if_strict(verify):
    status, text = verify("--ignore", "schedule", "--", *workers(3, 0, "pcs"))
    assert status == 0 and "performance critical section at work" in text
    assert "remedy: " in text
    status, text = verify("--strict", "--", *workers(3, 0, "pcs"))
    assert status == 1 and "performance critical section" in text


def test_a_program_that_always_fails_is_pointed_out(verify):
    _, text = verify("--", "sh", "-c", "echo no such input >&2; exit 2")
    assert "exited with status 2" in text and "no such input" in text


def test_ctrl_c_ends_the_program_and_cleans_up(scratch, tmp_path):
    pid_file = tmp_path / "pid"
    script = 'sleep 100 & echo $! >"$0.new"; mv "$0.new" "$0"; wait'
    # A test run in a shell's background would otherwise pass on an ignored SIGINT.
    command = ["env", "--default-signal=INT", artifact("parrot"), "verify"]
    command += ["sh", "-c", script, pid_file]
    with Process(command, "native", env={"TMPDIR": str(scratch)}) as process:
        deadline = time.monotonic() + TIMEOUT
        while not pid_file.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        process.child.send_signal(signal.SIGINT)
        assert process.finish().status == -signal.SIGINT
    assert not Path("/proc", pid_file.read_text().strip()).exists()
    assert not list(scratch.iterdir())
