"""`--exact`, `--pin` and `--cores`: each input varies natively, and repeats when pinned."""

import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from cli_support import parrot, printed, shell
from determinism import CONDITIONS
from exact_support import needs_namespaces, reading
from support import (
    PARROT_FAILURE,
    PYTHON,
    Process,
    artifact,
    build,
    parrot_run,
    run,
    wait_until,
)

RANDOM = [
    "random",
    "getentropy",
    "syscall",
    "arc4random",
    "device",
    "stdio",
    "auxv",
    "rdrand",
]
EXACT = ["--exact", "--report", "report"]
NOBODY = 65534


def lines(command, **options):
    return printed(run(command, "native", **options).succeeded()).split()


def exactly(*command):
    return [*parrot_run("parallel", *EXACT), *command]


def assert_pinned(command, flags):
    """Every line varies natively. With the flags none does, whatever the load and environment."""
    assert all(
        one != other or one == "ok"
        for one, other in zip(lines(command), lines(command), strict=True)
    )
    pinned = [*parrot_run("parallel", *flags, "--report", "report"), *command]
    seen = set()
    for number, (name, condition) in enumerate(CONDITIONS.items()):
        env = {f"FILLER_{n}": "x" * 333 * number for n in range(number)}
        env |= {"PARROT_JITTER": "7"} if name == "jitter" else {}
        with condition():
            result = run(pinned, "native", env=env).succeeded()
        assert not any("unpinned" in report for report in result.reports), (
            result.reports
        )
        seen.add(
            (result.stdout, *sorted(report["schedule"] for report in result.reports))
        )
    assert len(seen) == 1, seen
    return printed(result).split()


def test_random_bytes_follow_the_seed():
    command = reading(*RANDOM, "family")
    usual = assert_pinned(command, ["--pin", "random"])
    seeded = lines(
        [*parrot_run("parallel", "--pin", "random", "--seed", "1"), *command]
    )
    assert len({*usual, *seeded}) == 2 * len(usual)


@pytest.mark.parametrize(
    "source", [pytest.param("ids", marks=needs_namespaces), "addresses", "cycles"]
)
def test_an_input_is_pinned_by_its_name(source):
    assert_pinned(reading(source), ["--pin", source])


def test_instructions_are_pinned_in_a_program_at_a_fixed_address():
    program = build("exact/sources.c", "-no-pie", "-O2")
    assert_pinned([program, "cycles", "rdrand"], ["--pin", "cycles,random"])


def test_instructions_are_pinned_before_a_loaded_librarys_constructor():
    command = [build("exact/loader.c"), build("exact/plugin.cpp")]
    # With fixed addresses there is no room for stubs above the library.
    assert len(assert_pinned(command, ["--pin", "cycles,random,addresses"])) == 8


@needs_namespaces
def test_exact_pins_everything_at_once():
    assert_pinned(
        reading(*RANDOM, "ids", "addresses", "clock", "cycles", "races"), ["--exact"]
    )


def beside(name):
    return [build("exact/beside.c"), name]


@needs_namespaces
@pytest.mark.parametrize("name", ["child", "births"])
def test_timing_beside_a_thread_stays_out(name):
    assert_pinned(beside(name), ["--exact"])
    assert run(exactly(*beside(name)), "native").succeeded().causes == set()


def test_a_lone_thread_takes_no_turns_to_read_from_a_child():
    def schedule(size):
        result = run(exactly(*beside("lone_reader"), size), "native").succeeded()
        return sorted(report["schedule"] for report in result.reports)

    assert schedule(1) == schedule(2)


def test_a_child_that_waits_for_another_thread_is_a_cause_and_no_hang():
    result = run(exactly(*beside("child_that_needs_another_thread")), "native")
    assert result.succeeded().causes == {"child"}


def test_python_needs_no_seed():
    script = "import random, uuid; print(hash('a'), random.random(), uuid.uuid4())"
    assert_pinned([PYTHON, "-I", "-c", script], ["--exact"])


@needs_namespaces
def test_the_programs_of_a_script_get_different_bytes():
    assert (
        len(set(lines(exactly("sh", "-c", '"$@"; "$@"', "sh", *reading("random")))))
        == 2
    )


@pytest.mark.parametrize("count", [1, 3, 100])
def test_every_count_of_cores_agrees(count):
    assert (
        printed(run(reading("counts"), "parallel", cores=count).succeeded())
        == f"{count}\n"
    )
    assert lines([*parrot_run("parallel", "--cores", str(count)), "nproc"]) == [
        str(count)
    ]


def test_the_files_that_list_the_cores_agree():
    script = (
        "cat /sys/devices/system/cpu/online; sed -n 's/^processor.*: //p' /proc/cpuinfo"
    )
    command = [*parrot_run("parallel", "--cores", "3"), "sh", "-c", script]
    assert lines(command) == ["0-2", "0", "1", "2"]


def test_without_the_settings_nothing_is_pinned():
    first, second = (
        run(reading("cores", *RANDOM), "serial").succeeded() for _ in range(2)
    )
    assert int(first.stdout.split()[0]) == len(os.sched_getaffinity(0))
    assert len({*first.stdout.split(), *second.stdout.split()}) == 1 + 2 * len(RANDOM)
    assert not {"unpinned", "first_reads"} & set(first.report)


@pytest.mark.parametrize(
    ("flag", "value", "hint"),
    [("--cores", 0, "1..=1024"), ("--pin", "time", "random, ids")],
)
def test_a_bad_value_is_refused(flag, value, hint):
    result = parrot("run", flag, value, "true")
    assert result.status == PARROT_FAILURE and hint in result.stderr


@needs_namespaces
def test_ids_agree_with_proc_kill_and_wait():
    script = (
        "sleep 100 & cat /proc/$$/comm; test -d /proc/$! && kill $!; wait $!; echo $?"
    )
    command = [*parrot_run("parallel", "--pin", "ids"), "sh", "-c", script]
    assert lines(command) == ["sh", str(128 + signal.SIGTERM)]


@needs_namespaces
@pytest.mark.parametrize(
    ("script", "status"),
    [("exit 3", 3), ("kill $$", -signal.SIGTERM), ("kill -9 $$", -signal.SIGKILL)],
)
def test_the_status_is_the_programs(script, status):
    assert run(exactly("sh", "-c", script), "native").status == status


COUNTS_SIGNALS = """
import signal
wanted = {signal.SIGRTMIN, signal.SIGRTMAX}
signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
print("ready", flush=True)
while signal.sigwait(wanted) == signal.SIGRTMIN:
    print("got", flush=True)
"""


def with_pinned_ids(*command):
    return Process([*parrot_run("parallel", "--pin", "ids"), *command], "native")


@needs_namespaces
@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_signal_arrives_once(send):
    with with_pinned_ids(PYTHON, "-c", COUNTS_SIGNALS) as process:
        wait_until(lambda: process.text("stdout"), "the program")
        send(process.child.pid, signal.SIGRTMIN)
        os.kill(process.child.pid, signal.SIGRTMAX)
        assert process.finish().succeeded().stdout == b"ready\ngot\n"


@needs_namespaces
def test_the_command_stops_and_goes_on_with_the_program():
    with with_pinned_ids("sh", "-c", "kill -STOP $$; echo on") as process:
        status = Path(f"/proc/{process.child.pid}/status")
        wait_until(lambda: "T (stopped)" in status.read_text(), "the stop")
        process.child.send_signal(signal.SIGCONT)
        assert process.finish().succeeded().stdout == b"on\n"


@needs_namespaces
def test_killing_the_command_kills_the_program():
    script = '{ "$0" run --pin ids sh -c "echo >up; exec sleep 1000" & until test -e up; do sleep 0.01; done; kill -9 $!; } | cat'
    shell(script).succeeded()


@needs_namespaces
def test_a_background_process_outlives_the_program():
    script = 'mkfifo go; { "$0" run --pin ids sh -c "(read x <go; echo late) &"; echo early; echo >go; } | cat'
    assert shell(script).succeeded().stdout == b"early\nlate\n"


@needs_namespaces
def test_an_unprivileged_user_keeps_their_identity():
    user, become = os.getuid(), []
    if user == 0:
        user, become = (
            NOBODY,
            ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"],
        )
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o777)
        for file in [artifact("parrot"), artifact("libparrot.so"), *reading()]:
            program = shutil.copy(file, folder)
        command = [
            *become,
            folder / "parrot",
            "run",
            "--exact",
            "--report",
            folder / "report",
        ]
        command += ["sh", "-c", 'id -u; exec "$@"', "sh", program, *RANDOM, "ids"]
        env = {"PARROT_LIBRARY": str(folder / "libparrot.so")}
        first, second = (lines(command, env=env) for _ in range(2))
        reports = [
            json.loads(line) for line in (folder / "report").read_text().splitlines()
        ]
    assert first == second and first[0] == str(user)
    assert reports and not any("unpinned" in report for report in reports)


def unpinned(result):
    [report] = result.succeeded().reports
    return {omission["name"]: omission["reason"] for omission in report["unpinned"]}


def test_what_the_system_refuses_is_named_and_the_run_goes_on():
    command = [build("exact/refusing.c"), *exactly(*reading("random", "ids"))]
    first, second = (run(command, "native") for _ in range(2))
    assert "refuses a pid namespace" in unpinned(first)["ids"]
    assert "personality" in unpinned(first)["addresses"] and len(unpinned(first)) == 2
    assert first.stdout.split()[0] == second.stdout.split()[0]


def test_env_gives_the_settings_to_a_bare_preload():
    script = 'eval "$("$0" env --exact)"; PARROT_REPORT=report LD_PRELOAD=$("$0" env --library) "$@"'
    first, second = (
        shell(script, *reading("random", "clock", "cycles", "cores")) for _ in range(2)
    )
    assert first.stdout == second.stdout and first.stdout.endswith(b"\n4\n")
    assert set(unpinned(first)) == {"ids", "addresses"}
