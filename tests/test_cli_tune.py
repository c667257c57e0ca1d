"""parrot tune, and running with hints."""

import json
import re
import shutil

import pytest
from cli_support import consumers, parrot, printed, shell
from determinism import assert_repeats, assert_varies
from support import PARROT_FAILURE, build, case, cases, line_of, run

JOB_MICROSECONDS = 3000


@pytest.fixture(scope="module")
def hints(tmp_path_factory):
    """Untimed, so that the machine's load cannot choose another candidate."""
    path = tmp_path_factory.mktemp("tuned") / "my program.hints"
    command = consumers(20, JOB_MICROSECONDS)
    parrot("tune", "-n", 0, "-o", path, "--", *command).succeeded()
    return path


def schedule(command, **options):
    return run(command, "parallel", **options).succeeded().report["schedule"]


def test_it_prints_three_times_and_writes_usable_hints(tmp_path):
    path = tmp_path / "hints"
    result = parrot("tune", "-n", 2, "-o", path, "--", *consumers(6, 500)).succeeded()
    rows = re.findall(r"^(\w+) .*\dx$", printed(result), re.MULTILINE)
    assert rows == ["native", "untuned", "tuned"]
    assert run(consumers(6, 0), "parallel", hints=path).succeeded().stderr == ""


def test_the_long_computation_is_found_and_named(hints):
    text = hints.read_text()
    comment, cost = re.search(r"# (.*)\nsite (\d+) pthread_mutex_unlock", text).groups()
    assert line_of("cli/consumers.c", "took a job") in comment
    assert int(cost) >= 0.9 * 1000 * JOB_MICROSECONDS
    assert text.startswith("parrot-hints 1\n") and "\nburst " in text


def test_the_producer_no_longer_waits_for_each_job(hints, tmp_path):
    def jobs_taken_while_queueing(*flags):
        trace = tmp_path / "trace"
        parrot("run", "--trace", trace, *flags, "--", *consumers(40, 0)).succeeded()
        lines = printed(parrot("trace", trace).succeeded()).splitlines()
        signals = [n for n, line in enumerate(lines) if " signal " in line]
        marker = line_of("cli/consumers.c", "took a job")
        return sum(marker in line for line in lines[: signals[-1]])

    assert jobs_taken_while_queueing("--hints", hints) < 10
    assert jobs_taken_while_queueing() > 30


def test_hints_change_the_schedule_and_timing_does_not(hints):
    tuned = assert_repeats(consumers(30, 200), "parallel", hints=hints)
    assert tuned.report["schedule"] == schedule(consumers(30, 0), hints=hints)
    assert tuned.report["schedule"] != schedule(consumers(30, 0))


def test_hints_follow_a_moved_program(hints, tmp_path):
    program, *arguments = consumers(30, 0)
    moved = shutil.copy(program, tmp_path / "renamed")
    assert schedule([moved, *arguments], hints=hints) == schedule(
        [program, *arguments], hints=hints
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_changes_nothing(hints, tmp_path, encoding):
    saved = tmp_path / "saved"
    saved.write_bytes(hints.read_text().replace("\n", "\r\n\r\n").encode(encoding))
    command = consumers(30, 0)
    assert schedule(command, hints=saved) == schedule(command, hints=hints)


def test_hints_for_another_build_warn_and_are_ignored(hints):
    rebuilt = [build("cli/consumers.c", "-O2"), 30, 0]
    result = run(rebuilt, "parallel", hints=hints).succeeded()
    assert result.stderr.count("are for another build") == 1
    assert result.report["schedule"] == schedule(rebuilt)


@pytest.mark.parametrize("burst", [0, 1_000_000])
@pytest.mark.parametrize("keyword", ["site", "batch"])
def test_any_costs_keep_a_hot_lock_deterministic(tmp_path, keyword, burst):
    command, path = case("racey.c", "locked"), tmp_path / "hints"
    parrot("tune", "-n", 0, "-o", path, "--", *command).succeeded()
    wild = iter([0, 7, 30_000, 3_600_000_000_000] * 1000)
    text = re.sub(
        r"^(site|batch) \d+",
        lambda _: f"{keyword} {next(wild)}",
        path.read_text(),
        flags=re.MULTILINE,
    )
    path.write_text(f"{text}burst {burst}\n")
    assert_varies(command)
    assert_repeats(command, "parallel", hints=path)


def test_a_private_mutex_takes_almost_no_turns(tmp_path):
    report = tmp_path / "report"
    program = build("../c-bench/private_mutex.c")
    parrot("run", "--report", report, "--", program, 2, 100_000).succeeded()
    assert json.loads(report.read_text())["turns"] < 1000


@pytest.mark.parametrize(
    ("script", "complaint"),
    [("exit 3", "succeeds each time"), ("true", "started no thread")],
)
def test_a_failure_keeps_the_old_file(tmp_path, script, complaint):
    path = tmp_path / "hints"
    path.write_text("old")
    result = parrot("tune", "-o", path, "--", "sh", "-c", script)
    assert result.status == PARROT_FAILURE and complaint in result.stderr
    assert path.read_text() == "old"


def test_every_run_gets_the_input(tmp_path):
    inner = 'read jobs && exec "$0" "$jobs" 0'
    script = 'echo 5 | "$0" tune -n 1 -o "$1" -- sh -c "$2" "$3"'
    shell(script, tmp_path / "hints", inner, *consumers()).succeeded()
    # Timing picks the candidate, and with it the format's version.
    header = (tmp_path / "hints").read_text().splitlines()[0]
    assert header in ("parrot-hints 1", "parrot-hints 2")


@pytest.mark.parametrize("source", ["openmp.c", "signal_handler.c"])
def test_the_runtimes_own_sites_read_back(tmp_path, source):
    program, path = build(f"wrappers/{source}"), tmp_path / "hints"
    wanted = {"openmp.c": "task", "signal_handler.c": "during_lock"}[source]
    name = next(name for name in cases(f"wrappers/{source}") if wanted in name)
    parrot("tune", "-n", 0, "-o", path, "--", program, name).succeeded()
    run([program, name], "parallel", hints=path).succeeded()
