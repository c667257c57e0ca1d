"""`parrot run`: what it passes on, what it sets, and what it refuses."""

import json
import shlex
import shutil
import signal

import pytest
from cli_support import (
    SAMPLES,
    consumers,
    needs_two_cores,
    parrot,
    printed,
    record,
    shell,
    workers,
)
from support import PARROT_FAILURE, artifact, build, run


def environment(*flags, **options):
    result = parrot("run", *flags, "--", "env", "-0", **options).succeeded()
    return dict(entry.split("=", 1) for entry in printed(result).split("\0")[:-1])


def test_the_program_keeps_the_pid_streams_and_status():
    script = 'echo in | exec "$0" run -- sh -c "cat; echo err >&2; exit 7"'
    result = shell(script)
    assert (result.status, result.stdout, result.stderr) == (7, b"in\n", "err\n")
    result = parrot("run", "sh", "-c", "echo $$; kill -TERM $$")
    assert (result.status, int(result.stdout)) == (-signal.SIGTERM, result.pid)


@pytest.mark.parametrize(("trap", "status"), [("-", -signal.SIGPIPE), ("''", 0)])
def test_sigpipe_is_inherited(trap, status):
    script = f"trap {trap} PIPE; exec \"$0\" run -- sh -c 'kill -PIPE $$'"
    assert shell(script).status == status


def test_a_healthy_run_prints_nothing_and_reports(tmp_path):
    report = tmp_path / "report"
    for _ in range(2):
        assert parrot("run", "--report", report, "--", *workers(5, 0)).stderr == ""
    first, second = map(json.loads, report.read_text().splitlines())
    assert first["threads"] == 3 and first["schedule"] == second["schedule"]


def test_flags_override_variables_and_paths_become_absolute():
    flags = ["--serial", "--turn-ns=9", "--clock=logical", "--strict", "--report=r"]
    found = environment(*flags, "--trace=t/", env={"PARROT_TURN_NS": "5"})
    settings = [
        found[f"PARROT_{name}"] for name in ("MODE", "TURN_NS", "CLOCK", "STRICT")
    ]
    assert settings == ["serial", "9", "logical", "1"]
    assert found["PARROT_REPORT"][0] == found["PARROT_TRACE"][0] == "/"
    assert found["PARROT_COMMAND"] == str(artifact("parrot"))
    assert "PARROT_ADVISE" not in found
    assert environment(env={"PARROT_TURN_NS": "5"})["PARROT_TURN_NS"] == "5"


def test_advice_is_for_terminals_without_hints():
    script = "script -qec \"'$0' run $1 -- printenv PARROT_ADVISE\" /dev/null"
    assert shell(script, "").status == 0
    assert shell(script, f"--hints '{SAMPLES}/v1.hints'").status == 1


@needs_two_cores
def test_a_serialized_run_suggests_tuning_in_one_line():
    def on_terminal(command):
        words = shlex.join(map(str, [artifact("parrot"), "run", *command]))
        return printed(shell('script -qec "$1" /dev/null', words).succeeded())

    [line] = on_terminal(consumers(10, 40_000)).splitlines()
    assert "parrot tune" in line
    assert on_terminal(["sleep", 0.4]) == ""


def test_other_preloads_stay_and_ours_is_there_once():
    library = artifact("libparrot.so")
    found = environment(env={"LD_PRELOAD": f"{library} libm.so.6"})
    assert found["LD_PRELOAD"] == f"libm.so.6:{library}"


def test_serial_fixes_addresses():
    command = ["run", "--serial", "--", "grep", "stack", "/proc/self/maps"]
    assert len({parrot(*command).succeeded().stdout for _ in range(3)}) == 1


@pytest.mark.parametrize(
    ("words", "env", "message"),
    [
        (["--turn-ns", "0"], {}, "--turn-ns"),
        (["--fast"], {}, "--fast"),
        ([], {"PARROT_CLOCK": "fast"}, "real or logical"),
        (["--hints", "absent"], {}, "No such file"),
        (["--hints", "/etc/passwd"], {}, "write one with parrot tune"),
        (["--hints", "/dev/zero"], {}, "not a regular file"),
        (["--report", "absent/report"], {}, "cannot write the report"),
        (["--trace", "absent/trace"], {}, "cannot write the trace"),
    ],
)
def test_bad_settings_stop_it_before_the_program(words, env, message):
    result = parrot("run", *words, "--", "echo", "ran", env=env)
    assert (result.status, result.stdout) == (PARROT_FAILURE, b"")
    assert message in result.stderr


def test_a_trace_replaces_only_a_trace(tmp_path):
    trace = record(tmp_path / "trace", workers(50, 0))
    size = trace.stat().st_size
    assert record(trace, workers(1, 0)).stat().st_size < size
    assert list(tmp_path.iterdir()) == [trace]
    trace.write_text("my notes")
    assert parrot("run", "--trace", trace, "true").status == PARROT_FAILURE
    assert trace.read_text() == "my notes"


def assert_refused(program, status, message):
    result = parrot("run", "--", program)
    assert result.status == status and message in result.stderr, result.stderr


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("-static", "statically linked"),
        ("-static-pie", "statically linked"),
        ("-Wl,--dynamic-linker=/lib/ld-musl-x86_64.so.1", "another C library"),
    ],
)
def test_programs_that_ignore_the_library_are_refused(flag, message, tmp_path):
    program = build("cli/stuck.c", flag)
    assert_refused(program, 126, message)
    link, script = tmp_path / "interpreter", tmp_path / "script"
    link.symlink_to(program)
    for line in (f"#!{link} -x", f"#! /usr/bin/env {link}"):
        script.write_text(line + "\n")
        script.chmod(0o755)
        assert_refused(script, 126, message)


@pytest.mark.parametrize(
    ("mode", "message"), [(0o4755, "setuid"), (0o2755, "setgid"), (0o644, "chmod +x")]
)
def test_modes_that_get_in_the_way(mode, message, tmp_path):
    program = tmp_path / "program"
    shutil.copy("/bin/true", program)
    program.chmod(mode)
    assert_refused(program, 126, message)


def test_other_files_are_refused_with_their_reason(tmp_path):
    program = tmp_path / "program"
    assert_refused(program, 127, "No such file")
    assert_refused("no-such-program", 127, "not found in PATH")
    assert_refused(tmp_path, 126, "not a file")
    elf = build("cli/stuck.c").read_bytes()
    riscv = (243).to_bytes(2, "little")
    for content, status, message in [
        (elf[:18] + riscv + elf[20:], 126, "another architecture"),
        (elf[:30], 126, "damaged"),
        (b"MZ\0\0", 126, "neither"),
        (b"#!/bin/sh\r\n", 127, "Unix line ends"),
        (f"#!{program}\n".encode(), 126, "without end"),
    ]:
        program.write_bytes(content)
        program.chmod(0o755)
        assert_refused(program, status, message)


def test_a_script_without_an_interpreter_line_runs(tmp_path):
    script = tmp_path / "script"
    script.write_text("exit 3\n")
    script.chmod(0o755)
    assert parrot("run", script).status == 3


def test_explain_falls_back_on_offsets():
    frame = {"module": {"path": "/absent/tool", "build": "ab12"}, "offset": 255}
    message = [{"Text": "stuck at "}, {"Place": {"call": "f", "frames": [frame]}}]
    result = parrot("explain", json.dumps(message)).succeeded()
    assert (result.stdout, result.stderr) == (b"", "parrot: stuck at tool+0xff\n")


def test_a_traced_section_may_post_requests(tmp_path):
    program = build("cli/posting_section.c")
    result = run([program], "parallel", trace=tmp_path / "trace").succeeded()
    assert result.causes == {"pcs"}
