"""Whenever timing decides an order the report says so, and PARROT_STRICT stops there."""

import os
import select
import socket
import time
from pathlib import Path

import pytest
from support import (
    PARROT_FAILURE,
    Process,
    build,
    case,
    line_of,
    parrot_run,
    run,
    wait_until,
)

KINDS = [
    "network",
    "terminal",
    "child",
    "signal",
    "timeout",
    "process-shared",
    "foreign-thread",
]
# Serial mode orders these.
PARALLEL_ONLY = {"pcs": ("causes.c", "pcs"), "futex": ("cpp_orders.cpp", "future")}


def program(kind):
    return case(*PARALLEL_ONLY.get(kind, ("causes.c", kind.replace("-", "_"))))


def assert_reported(kind, result):
    assert result.succeeded().stderr == ""
    causes = [cause for cause in result.report["causes"] if cause["kind"] == kind]
    assert causes, result.report["causes"]
    for cause in causes:
        assert cause["count"] >= 1
        assert "+0x" in cause["site"]
    return causes[0]


@pytest.mark.parametrize("kind", KINDS)
def test_cause_is_reported(kind, mode):
    assert_reported(kind, run(program(kind), mode))


@pytest.mark.parametrize("kind", PARALLEL_ONLY)
def test_serial_mode_is_suggested_and_removes_the_cause(kind):
    assert "--serial" in assert_reported(kind, run(program(kind), "parallel"))["remedy"]
    assert run(program(kind), "serial", strict=1).succeeded().causes == set()


def test_rust_locks_make_progress_and_are_a_cause():
    assert_reported("futex", run([build("programs/mutex_and_channels.rs")], "parallel"))


@pytest.mark.parametrize("kind", [*KINDS, *PARALLEL_ONLY])
def test_strict_stops_with_a_diagnosis(kind):
    result = run(program(kind), "parallel", strict=1)
    assert result.status == PARROT_FAILURE
    assert result.stdout == b""
    assert result.stderr.startswith("parrot: ")
    assert f"({kind})" in result.stderr
    assert kind in result.causes


def test_strict_lets_a_deterministic_program_run(mode):
    command = case("racey.c", "locked")
    assert run(command, mode, strict=1).succeeded().stdout == run(command, mode).stdout


def test_an_event_that_nothing_could_overtake_is_no_cause(mode):
    assert run(case("causes.c", "others_are_blocked"), mode).succeeded().causes == set()


def test_a_reader_of_an_inherited_pipe_is_set_aside_if_it_stalls_others(mode):
    reading, writing = os.pipe()
    with (
        open(reading),
        open(writing, "wb", buffering=0) as pipe,
        Process(case("causes.c", "inherited_pipe"), mode, stdin=reading) as process,
    ):
        wait_until(lambda: process.text("stdout"), "the other thread to run")
        pipe.write(b"x")
        assert_reported("pipe", process.finish())


@pytest.mark.parametrize(
    ("name", "pieces", "causes"),
    [
        ("records_as_they_come", [b"aaaabbbbcc", b"ccdddd"], {"pipe"}),
        ("records_as_they_come", [b"aaaabbbb", b"ccccdd"], set()),
        ("whole_records", [b"aaaabbbbcc", b"ccdddd"], set()),
    ],
)
def test_a_cut_in_a_pipe_is_a_cause_if_it_decides_who_reads(name, pieces, causes, mode):
    def is_drained():
        return not select.select([reading], [], [], 0)[0]

    reading, writing = os.pipe()
    with (
        open(reading),
        open(writing, "wb", buffering=0) as pipe,
        Process(case("causes.c", name), mode, stdin=reading) as process,
    ):
        for piece in pieces:
            pipe.write(piece)
            wait_until(is_drained, "the piece to be read")
        pipe.close()
        assert process.finish().succeeded().causes == causes


def test_mixed_use_draws_one_warning_with_both_sites():
    source = "programs/misused_hints.c"
    command = case("misused_hints.c", "mutex_on_both_sides")
    result = run([*parrot_run("parallel"), *command], "native").succeeded()
    assert result.stderr.count("parrot: ") == 1
    inside, outside = result.stderr.split("outside at")
    assert line_of(source, "inside") in inside
    assert line_of(source, "outside") in outside


def thread_activity(pid):
    """Each thread's state and context switches."""
    wanted = ("State", "voluntary_ctxt_switches", "nonvoluntary_ctxt_switches")
    statuses = sorted(Path(f"/proc/{pid}/task").glob("*/status"))
    lines = [line for path in statuses for line in path.read_text().splitlines()]
    return [line for line in lines if line.startswith(wanted)]


def test_an_idle_program_never_wakes(any_mode):
    def is_still():
        before = thread_activity(process.child.pid)
        time.sleep(0.7)
        asleep = sum("sleeping" in line for line in before)
        return asleep == 4 and thread_activity(process.child.pid) == before

    ours, theirs = socket.socketpair()
    command = case("causes.c", "idle")
    with ours, theirs, Process(command, any_mode, stdin=theirs.fileno()) as process:
        wait_until(lambda: process.text("stdout"), "the threads to start")
        wait_until(is_still, "every thread to stay asleep")
        ours.close()
        assert process.finish().succeeded().stderr == ""
