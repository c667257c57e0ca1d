"""`parrot trace`: text, filters, differences, timelines, and traces that are not whole."""

import json
import random
import shutil
from itertools import pairwise

import pytest
from cli_support import SAMPLES, parrot, printed, record, shell, workers
from support import PARROT_FAILURE, build, line_of


@pytest.fixture
def trace(tmp_path):
    return record(tmp_path / "trace", workers(3, 0))


def rows(*words):
    lines = printed(parrot("trace", *words).succeeded()).splitlines()
    return [line for line in lines if not line.startswith("#")]


def test_turns_are_numbered_as_the_report_counts_them(tmp_path):
    report = tmp_path / "report"
    trace = record(tmp_path / "trace", workers(3, 0, "lonely"), "--report", report)
    expected = json.loads(report.read_text())
    numbers = [int(row[:7]) for row in rows(trace) if row[:7].strip()]
    assert numbers == list(range(1, expected["turns"] + 1))
    assert expected["schedule"] in printed(parrot("trace", trace))


def test_filters_by_thread_and_object(trace):
    left = rows(trace, "--thread", "left")
    assert (
        left == rows(trace, "--thread", 1) == [r for r in rows(trace) if "(left)" in r]
    )
    locks = [row for row in left if line_of("cli/workers.c", "takes the lock") in row]
    assert len(locks) == 3
    mutex = next(word for word in locks[0].split() if word.startswith("#"))
    on_mutex = rows(trace, "--object", mutex)
    assert sum(f"lock {mutex} " in row for row in on_mutex) == 12
    assert all(f"lock {mutex} " in row or "wakes" in row for row in on_mutex)
    assert parrot("trace", trace, "--thread", "nobody").status == PARROT_FAILURE


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_the_users_line_is_preferred_to_a_headers(level, tmp_path):
    trace = record(tmp_path / "trace", [build("cli/guarded.cpp", level)])
    [lock] = [row for row in rows(trace, "--thread", 1) if "pthread_mutex_lock" in row]
    assert line_of("cli/guarded.cpp", "guards") in lock.split(" from ")[0]


def test_a_rebuilt_program_gives_offsets_not_wrong_lines(tmp_path):
    program = shutil.copy(*workers(), tmp_path / "program")
    trace = record(tmp_path / "trace", [program, 1, 0])
    shutil.copy(build("cli/fickle.c"), program)
    text = "\n".join(rows(trace))
    assert "program+0x" in text and "fickle.c" not in text


def test_diff(trace, tmp_path):
    same = parrot("trace", trace, "--diff", record(tmp_path / "same", workers(3, 0)))
    assert same.status == 0 and "the same" in printed(same)
    other = parrot("trace", trace, "--diff", record(tmp_path / "other", workers(4, 0)))
    assert other.status == 1 and "part at turn" in printed(other)


def test_the_timeline_has_gapless_named_tracks(tmp_path):
    name = 'a"\\\n\x1b[2J'
    trace = record(tmp_path / "trace", workers(3, 200, "plain", name))
    assert "\x1b" not in printed(parrot("trace", trace))
    events = json.loads(parrot("trace", trace, "--chrome", "-").stdout)["traceEvents"]
    names = [
        event["args"]["name"] for event in events if event["name"] == "thread_name"
    ]
    assert names == ["thread 0", "thread 1 (left)", 'thread 2 (a"\\\\n\\u{1b}[2J)']
    track = [event for event in events if event["ph"] == "X" and event["tid"] == 2]
    assert {"computing", "waiting for the turn"} <= {event["name"] for event in track}
    for before, after in pairwise(track):
        assert before["ts"] + before["dur"] == pytest.approx(after["ts"])


def test_an_export_never_replaces_its_trace(trace):
    content = trace.read_bytes()
    assert parrot("trace", trace, "--chrome", trace).status == PARROT_FAILURE
    assert trace.read_bytes() == content


def test_a_failed_export_keeps_the_older_file(trace, tmp_path):
    older = tmp_path / "older"
    older.write_text("older")
    script = 'trap "" XFSZ; ulimit -f 1; "$0" trace "$1" --chrome "$2"'
    assert shell(script, trace, older).status == PARROT_FAILURE
    assert older.read_text() == "older" and len(list(tmp_path.iterdir())) == 2


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    trace = record(tmp_path / "trace", workers(2000, 0))
    assert shell('"$0" trace "$1" | head -1', trace).stderr == ""


@pytest.mark.parametrize("command", ["trace", "profile"])
def test_a_killed_programs_trace_opens_and_says_so(command, tmp_path):
    result = parrot(command, record(tmp_path / "trace", workers(3, 0, "killed")))
    assert result.status == 0 and "workers.c" in printed(result)
    assert "cut short" in printed(result) + result.stderr


def test_many_processes_keep_their_traces_and_reports_apart(tmp_path):
    script = 'for _ in $(seq 16); do "$@" & done; wait'
    command = ["sh", "-c", script, "sh", *workers(3, 0)]
    flags = ["--trace", f"{tmp_path}/traces/", "--report", tmp_path / "report"]
    parrot("run", *flags, "--", *command).succeeded()
    reports = map(json.loads, (tmp_path / "report").read_text().splitlines())
    schedules = [report["schedule"] for report in reports if report["threads"] == 3]
    assert schedules == schedules[:1] * 16
    assert len(list(tmp_path.glob("traces/*workers*.trace"))) == 16
    assert "name one" in parrot("trace", tmp_path / "traces").stderr


@pytest.mark.parametrize("path", ["absent", "/etc/passwd", "/dev/zero", "."])
def test_what_is_not_a_trace_is_refused(path):
    result = parrot("trace", path)
    assert result.status == PARROT_FAILURE and "cannot open the trace" in result.stderr


def test_the_stored_samples_open():
    assert len(rows(SAMPLES / "v1.trace", "--thread", "worker")) > 3
    assert parrot("run", "--hints", SAMPLES / "v1.hints", "true").status == 0


def test_damaged_traces_never_crash_a_command(tmp_path):
    generator, path = random.Random(1), tmp_path / "trace"
    sample = (SAMPLES / "v1.trace").read_bytes()
    for _ in range(100):
        damaged = bytearray(sample)
        for _ in range(4):
            damaged[generator.randrange(len(sample))] = generator.randrange(8)
        path.write_bytes(damaged)
        for words in (["trace"], ["profile", "--predict=2", "--html=/dev/null"]):
            result = parrot(*words, path)
            assert result.status in (0, PARROT_FAILURE), result.stderr
