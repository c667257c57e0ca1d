"""The settings, and the line that each process appends to PARROT_REPORT."""

import json
import os
import re
import signal

import pytest
from determinism import assert_varies
from support import PARROT_FAILURE, Process, case, run, wait_until

ENDINGS = {
    "main_returns": 0,
    "exit": 3,
    "_exit": 3,
    "_Exit": 3,
    "quick_exit": 3,
    "pthread_exit": 0,
    "change_directory": 0,
    "close_descriptors": 0,
    "abort": -signal.SIGABRT,
    "segfault": -signal.SIGSEGV,
    "raise": -signal.SIGTERM,
    "handler_raises_again": -signal.SIGTERM,
}


def test_fields(mode):
    command = case("racey.c", "locked")
    report = run(command, mode).succeeded().report
    assert report["format"] == 1
    assert report["program"] == str(command[0])
    assert report["mode"] == mode
    assert report["threads"] == 5
    assert report["turns"] > 800
    assert re.fullmatch("[0-9a-f]{16}", report["schedule"])
    assert report["causes"] == []


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_ending_is_reported(ending, mode):
    status = ENDINGS[ending]
    # A relative path, since one of the programs changes directory.
    results = [
        run(case("endings.c", ending), mode, report="report", jitter=seed)
        for seed in range(3)
    ]
    for result in results:
        assert result.status == status
        assert result.stderr == ""
        assert result.report["threads"] == 3
        assert result.report.get("signal") == (-status if status < 0 else None)
    assert len({result.report["schedule"] for result in results}) == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=str)
def test_a_signal_from_outside_is_reported(number, mode):
    # A shell starts its background jobs with SIGINT ignored.
    command = ["env", "--default-signal", *case("endings.c", "await_signal")]
    with Process(command, mode) as process:
        wait_until(lambda: process.text("stdout"), "the program to start")
        process.child.send_signal(number)
        result = process.finish()
    assert result.status == -number
    assert result.report["signal"] == number


def test_each_process_appends_its_own_line(mode, tmp_path):
    path = tmp_path / "reports"
    for _ in range(2):
        run(case("endings.c", "fork"), mode, report=path).succeeded()
    reports = [json.loads(line) for line in path.read_text().splitlines()]
    assert len({report["pid"] for report in reports}) == 4
    assert [report["threads"] for report in reports] == [3, 3, 3, 3]


def test_the_schedule_tells_orders_apart():
    names = ["mutex", "trylock", "rwlock", "semaphore", "sleep"]
    reports = [run(case("orders.c", name), "parallel").report for name in names]
    assert len({report["schedule"] for report in reports}) == len(names)


def test_tracing_leaves_the_schedule_alone(mode, tmp_path):
    command = case("racey.c", "locked")
    plain, traced = run(command, mode), run(command, mode, trace=tmp_path / "trace")
    assert (tmp_path / "trace").stat().st_size > 0
    assert traced.succeeded().stdout == plain.stdout
    assert traced.report["schedule"] == plain.report["schedule"]


def test_off_passes_everything_through():
    assert_varies(case("racey.c", "locked"), mode="off")


def test_empty_settings_are_unset():
    names = ["MODE", "CLOCK", "STRICT", "TURN_NS", "HINTS", "TRACE"]
    empty = {f"PARROT_{name}": "" for name in names}
    result = run(case("racey.c", "locked"), "serial", env=empty).succeeded()
    assert result.report["mode"] == "parallel"


@pytest.mark.parametrize(
    ("variable", "value", "accepts"),
    [
        ("PARROT_MODE", "fast", "parallel, serial or off"),
        ("PARROT_CLOCK", "wall", "real or logical"),
        ("PARROT_STRICT", "yes please", "1 or 0"),
        ("PARROT_TURN_NS", "0", "whole number"),
        ("PARROT_TURN_NS", "-5", "whole number"),
        ("PARROT_TURN_NS", "3us", "whole number"),
        ("PARROT_TURN_NS", "9" * 30, "whole number"),
        ("PARROT_JITTER", "some", "whole number"),
        ("PARROT_HINTS", "missing", "parrot tune"),
        ("PARROT_HINTS", __file__, "parrot tune"),
        ("PARROT_HINTS", ".", "parrot tune"),
        ("PARROT_REPORT", "missing/report", "can be written"),
        ("PARROT_TRACE", "missing/trace", "can be written"),
        ("PARROT_MODE", os.fsdecode(b"\xff"), "parallel, serial or off"),
    ],
    ids=lambda text: ascii(text)[-21:].strip("'"),
)
def test_a_bad_setting_stops_the_program_before_main(variable, value, accepts):
    result = run(case("racey.c", "locked"), "parallel", env={variable: value})
    assert result.status == PARROT_FAILURE
    assert result.stdout == b""
    [line] = result.stderr.splitlines()
    assert line.startswith(f"parrot: {variable} ")
    assert accepts in line
