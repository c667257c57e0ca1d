"""`parrot explore` on programs whose schedules are known."""

import itertools
import json
import math
import os
import random
import signal
from pathlib import Path

import pytest
from cli_support import needs_two_cores, parrot, printed, shell
from explore_support import CASES, distinct_lines, explore, known, passes, places
from support import (
    PARROT_FAILURE,
    Process,
    amount,
    artifact,
    build,
    case,
    cases,
    line_of,
    run,
    wait_until,
)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


# The scheduler lets a livelock go on for longer than the default limit before it ends it.
PAST_LIVELOCKS = ("--max-steps", 2_000_000)


def orders(letters):
    return {"".join(order) for order in itertools.permutations(letters)}


def logging_output(log, command):
    return ["sh", "-c", 'exec "$@" >>"$0"', log, *command]


@pytest.mark.parametrize("clock", ["real", "logical"])
def test_a_program_with_no_section_has_the_one_schedule_of_parrot_run(clock, tmp_path):
    for seed in range(amount(12, 200)):
        log, command = tmp_path / str(seed), case("random_program.c", "seed", seed)
        summary = passes(
            logging_output(log, command), "--clock", clock, *PAST_LIVELOCKS
        )
        assert (summary["schedules"], summary["exhaustive"]) == (1, True)
        ordinary = parrot("run", "--clock", clock, "--", *command).succeeded()
        assert distinct_lines(log) == set(printed(ordinary).splitlines()), seed


def random_hints(sites, seed):
    lines, dice = ["parrot-hints 1"], random.Random(seed)
    for site in sites:
        callers = []
        for frame in site["location"]["frames"]:
            name = Path(frame["module"]["path"]).name
            lines.append(f"module {name} {frame['module']['build']}")
            callers.append(f"{name}+{frame['offset']:#x}")
        cost = dice.choice([10, 3000, 100_000])
        lines.append(f"site {cost} {site['location']['call']} {' '.join(callers)}")
    return "\n".join(lines)


def test_hints_choose_that_schedule_and_are_saved_with_it(log, tmp_path):
    hints, measured, saved = (tmp_path / name for name in ["hints", "sites", "saved"])
    command, seen = known("letters", 3, 3, log), set()
    run(command, "parallel", measure=measured).succeeded()
    for seed in range(6):
        hints.write_text(random_hints(json.loads(measured.read_text())["sites"], seed))
        log.unlink()
        parrot("run", "--hints", hints, "--", *command).succeeded()
        assert explore(command, "--hints", hints, "--status", 1, "-o", saved)["finding"]
        hints.unlink()
        assert parrot("replay", saved, "--", *command).status == 1
        [order] = distinct_lines(log)
        seen.add(order)
    assert len(seen) > 1


@pytest.mark.parametrize("jobs", [1, 3])
def test_all_runs_each_order_of_a_lock_once(log, jobs):
    summary = passes(known("letters", 3, 2, log), "--all", "--jobs", jobs)
    assert distinct_lines(log) == orders("aabbcc")
    assert (summary["schedules"], summary["exhaustive"]) == (90, True)
    assert summary["size_log10"] == pytest.approx(math.log10(90))


def test_a_section_is_explored_without_all(log):
    assert passes(known("letters_in_section", 2, 2, log))["exhaustive"]
    assert distinct_lines(log) == orders("aabb")


def test_shards_divide_a_search_and_lose_nothing(tmp_path):
    logs = [tmp_path / name for name in "12"]
    for log in logs:
        summary = passes(
            known("letters", 2, 5, log),
            "--all",
            "--calls-only",
            "--shard",
            f"{log.name}/2",
        )
        assert summary["exhaustive"] and summary["schedules"] < math.comb(10, 5)
    assert len(set.union(*map(distinct_lines, logs))) == math.comb(10, 5)


def test_a_bound_is_kept_and_reported(log):
    flags = ["--all", "--strategy", "bounded", "--preemptions", 0]
    summary = passes(known("letters", 2, 2, log), *flags)
    assert distinct_lines(log) == {"aabb", "bbaa"}
    assert (summary["preemption_bound"], summary["exhaustive"]) == (0, False)


@pytest.mark.parametrize("strategy", ["bounded", "pct", "random"])
def test_each_strategy_finds_a_deadlock(strategy):
    summary = explore([build("bugs/transfer.c")], "--all", "--strategy", strategy)
    assert summary["finding"]["kind"] == "deadlock"


@pytest.mark.parametrize("strategy", ["pct", "random"])
def test_samples_follow_their_seed(strategy, log):
    def sample(seed):
        log.write_text("")
        flags = ["--all", "--strategy", strategy, "--seed", seed, "--max-schedules", 20]
        summary = passes(known("letters", 3, 4, log), *flags)
        assert (summary["stopped"], summary["runs"]) == ("max-schedules", 20)
        return log.read_text()

    assert sample(1) == sample(1) != sample(2)


@pytest.mark.parametrize("name", [name for name in cases(CASES) if "polls" in name])
def test_loops_that_poll_end(name):
    assert passes(known(name))["schedules"] == 1
    summary = passes(known(name), "--all", "--calls-only", "--spin-limit", 8)
    assert summary["exhaustive"]
    assert "unfair schedules of loops that poll" in summary["not_explored"]
    passes(known(name), "--all", "--max-schedules", 50)


def test_a_watchdog_fires_unless_it_is_declared():
    assert explore(known("has_watchdog"), "--all")["finding"]["kind"] == "crash"
    assert passes(known("has_watchdog"), "--all", "--watchdog", 30)["stopped"] == "done"


@pytest.mark.parametrize("name", ["single", "tasks", "teams_grow_and_shrink"])
def test_openmp_teams_are_steered(name):
    flags = ["--all", "--strategy", "random", "--max-schedules", 5]
    assert passes([build("wrappers/openmp.c"), name], *flags)["schedules"] == 5


def test_a_wait_for_a_thread_of_libc_is_no_deadlock():
    command = [build("wrappers/foreign_thread.c"), "aio_callback"]
    finding = explore(command, "--max-schedules", 5)["finding"]
    assert finding is None or finding["kind"] == "unrepeatable"


@needs_two_cores
def test_the_program_sees_all_cores():
    assert passes(known("thread_for_each_core"), "--all")["schedules"] == 2


def test_a_deadlock_in_a_raw_system_call_is_placed():
    finding = explore(known("deadlocks_unseen"))["finding"]
    assert finding["kind"] == "deadlock"
    assert "wait_unseen" in places(finding)


def test_a_thread_that_spins_with_no_call_is_a_hang():
    finding = explore(known("spins"), "--all", "--calls-only", "--timeout", 0.3)[
        "finding"
    ]
    assert finding["kind"] == "hang" and "sched_yield" in finding["remedy"]


def test_a_program_that_does_not_repeat_is_reported_as_such(log):
    finding = explore(known("grows_with_each_run", log), "--all")["finding"]
    assert (finding["kind"], finding["replay"]) == ("unrepeatable", None)
    finding = explore(["sh", "-c", "echo $$"], "--same-output")["finding"]
    assert finding["kind"] == "unrepeatable"


def test_the_status_that_passes_can_be_chosen():
    assert passes(["false"], "--status", 1)["exhaustive"]
    assert explore(["true"], "--status", 1)["finding"]["kind"] == "status"


def test_the_summary_says_what_it_leaves_open(log):
    command = known("letters", 2, 100, log)
    text = printed(parrot("explore", "--all", "--max-schedules", 5, "--", *command))
    assert "Ran 5 schedules" in text and "not exhaustive" in text
    assert "estimated number of schedules is" in text
    assert "races between plain memory accesses" in text
    assert passes(command, "--all", "--time", 0.1)["stopped"] == "time"


def test_a_finding_is_told_and_ends_with_a_command_that_works():
    script = """
        cp "$1" "it's a bug"
        "$0" explore --all -- "./it's a bug" >told
        cat told
        PATH=${0%/*}:$PATH
        eval "$(tail -n 1 told)"
    """
    result = shell(script, build("bugs/transfer.c"))
    [preempting] = [line for line in printed(result).splitlines() if line[:1] == ">"]
    assert "starts" in preempting
    for text in [printed(result), result.stderr]:
        assert (
            "locked by thread 1" in text and line_of("bugs/transfer.c", "told") in text
        )


def is_running(pid):
    try:
        return Path("/proc", pid, "stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_ctrl_c_gives_a_summary_and_leaves_no_process(log):
    # A test run in a shell's background would otherwise pass on an ignored SIGINT.
    command = ["env", "--default-signal=INT", artifact("parrot"), "explore", "--"]
    with Process([*command, *known("lingers_with_child", log)], "native") as process:
        wait_until(lambda: log.exists() and log.read_text(), "the run")
        os.kill(process.child.pid, signal.SIGINT)
        result = process.finish()
    assert result.status == -signal.SIGINT and "interrupted" in printed(result)
    pids = log.read_text().split()
    wait_until(lambda: not any(map(is_running, pids)), "the run's processes to die")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shard", "0/2"], "I from 1 to N"),
        (["--shard", "3"], "I/N"),
        (["--jobs", "0"], "--jobs"),
        (["--watchdog", "1"], "--all"),
        (["-o", "absent/saved"], "absent"),
    ],
)
def test_bad_flags_are_refused_before_any_run(flags, message, log):
    result = parrot("explore", *flags, "--", "touch", log)
    assert result.status == PARROT_FAILURE and message in result.stderr
    assert not log.exists()
