"""At the pace of progress, a thread's place in the order follows the code that it has run."""

import re

import pytest
from determinism import assert_repeats, assert_varies
from support import artifact, build, cases, run

SOURCE = "programs/progress.cpp"
PLUGIN = "programs/progress_plugin.c"
PACE = {"pace": "progress"}


def command(name, *arguments, flags=()):
    return [build(SOURCE, *flags), name, *arguments]


def orders(result):
    return result.succeeded().stdout.decode().split()[:-1]


def assert_follows_the_work(order):
    """Thread A has 4 long items, and thread b has 40 that are a tenth as long."""
    assert re.fullmatch(r"(b{6,14}A){4}b{0,16}", order), order


def test_by_turns_long_and_short_items_alternate():
    [order] = orders(run(command("uneven"), "parallel"))
    assert order.count("A", 0, 12) == 4, order


@pytest.mark.parametrize("flags", [(), ("-fno-pic", "-no-pie")], ids=["pie", "fixed"])
def test_the_order_follows_the_work(flags, mode):
    [order] = orders(run(command("uneven", flags=flags), mode, **PACE))
    assert_follows_the_work(order)


@pytest.mark.parametrize("level", ["-O0", "-O2", "-O3"])
def test_a_tight_loop_counts(level):
    tight = command("uneven_in_a_tight_loop", flags=[level])
    [order] = orders(run(tight, "parallel", **PACE))
    assert_follows_the_work(order)


def test_the_order_repeats(mode):
    assert_varies(command("uneven"))
    assert_repeats(command("uneven"), mode, **PACE)


def test_a_forks_child_counts(mode):
    [order] = orders(run(command("uneven_after_fork"), mode, **PACE))
    assert_follows_the_work(order)


def test_a_library_is_counted_each_time_that_it_is_loaded(mode):
    result = assert_repeats(command("uneven_in_plugin", build(PLUGIN)), mode, **PACE)
    first, second = orders(result)
    assert_follows_the_work(first)
    assert_follows_the_work(second)
    assert "uncounted" not in result.report


def test_a_library_that_cannot_be_read_is_named_and_still_runs():
    plugin = build(PLUGIN, "-Wl,--no-eh-frame-hdr")
    result = run(command("uneven_in_plugin", plugin), "parallel", **PACE)
    assert [len(order) for order in orders(result)] == [44, 44]
    [omission] = result.report["uncounted"]
    assert omission["name"] == str(plugin)
    assert "-fasynchronous-unwind-tables" in omission["reason"]


def test_the_order_is_the_same_under_gdb():
    expected = run(command("uneven"), "parallel", **PACE)
    from_outside = {"env": {"LD_PRELOAD": ""}}
    script = [
        f"set environment LD_PRELOAD {artifact('libparrot.so')}",
        "set startup-with-shell off",
        "break note",
        "ignore 1 1000",
        "run",
    ]
    gdb = ["gdb", "-nx", "-batch", *(f"-ex={line}" for line in script), "--args"]
    result = run([*gdb, *command("uneven")], "parallel", **from_outside, **PACE)
    assert orders(expected)[0] in result.succeeded().stdout.decode()
    [report] = result.reports
    assert report["schedule"] == expected.report["schedule"]


@pytest.mark.parametrize("name", ["hot_mutex", "hot_stream"])
def test_hot_locks_batch_by_themselves(name):
    assert_varies(command(name))
    result = assert_repeats(command(name), "parallel", **PACE)
    # By turns, each of the 200,000 locks takes two.
    assert result.report["turns"] < 4000


def test_a_long_item_does_not_keep_a_hot_lock():
    result = run(command("long_items_after_a_hot_lock"), "parallel", **PACE)
    assert result.succeeded().causes == set()


def test_serial_mode_preempts_racy_code_at_the_same_places():
    assert_varies(command("racing"))
    preempted = assert_repeats(command("racing"), "serial", **PACE)
    assert preempted.stdout != run(command("racing"), "serial").succeeded().stdout


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_spin_loops_yield_in_serial_mode(level):
    assert_varies(command("spinning", flags=[level]))
    assert_repeats(command("spinning", flags=[level]), "serial", **PACE)


@pytest.mark.parametrize(
    "name", ["registers", "exceptions", "tiny_stacks", "cancellation", "profiler"]
)
def test_ticks_leave_the_program_as_it_was(name, mode):
    result = run(command(name, flags=["-O2"]), mode, **PACE).succeeded()
    assert (result.stdout, result.stderr) == (b"ok\n", "")
    assert result.causes <= ({"signal"} if name == "profiler" else set())


def test_a_batch_of_uncounted_work_does_not_starve_a_sleeper(mode):
    command = [build("wrappers/sleep.c"), "never_endless_beside_slow_turns"]
    assert run(command, mode, **PACE).succeeded().causes <= {"timeout"}


@pytest.mark.parametrize(
    "source", ["cancel.c", "child.c", "openmp.c", "signal_handler.c", "thread.c"]
)
def test_the_wrappers_hold_at_this_pace(source, mode):
    path = f"wrappers/{source}"
    for name in cases(path):
        result = run([build(path), name], mode, **PACE).succeeded()
        assert (result.stdout, result.stderr) == (b"ok\n", ""), name
