"""A report, trace or output that is missing or cut short never makes a pass."""

import json

import pytest
from cli_support import SAMPLES, on_small_disk, parrot, printed, record, shell, workers
from support import PARROT_FAILURE, build

FILL = "cat /dev/zero >disk/ballast 2>/dev/null;"
COMMANDS = {
    "verify": ["verify", "-n", 2],
    "tune": ["tune", "-n", 0, "-o", "hints"],
    "profile": ["profile"],
}


def unseen(*words, flags=()):
    return [build("cli/unseen.c", *flags), *words]


def assert_fails(result, *phrases):
    assert result.status == PARROT_FAILURE, printed(result) + result.stderr
    for phrase in phrases:
        assert phrase in result.stderr
    assert "Repeatable" not in printed(result) and "--serial" not in result.stderr


@pytest.fixture
def verify(tmp_path):
    return lambda *words: parrot(
        "verify", "-n", 2, *words, env={"TMPDIR": str(tmp_path)}
    )


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("program", [[], ["sh", "-c", '"$@" 2>/dev/null; true', "sh"]])
def test_a_full_disk_is_an_error(command, program):
    words = [*COMMANDS[command], "--", *program, *unseen("varied", "return")]
    result = on_small_disk(64, FILL + '"$0" "$@"', *words)
    assert_fails(result, "TMPDIR")
    assert "no thread" not in result.stderr


@pytest.mark.parametrize("command", ["verify", "profile"])
@pytest.mark.parametrize(("kibibytes", "rounds"), [(256, 3), (1536, 20000)])
def test_a_disk_that_holds_the_report_but_not_the_trace(command, kibibytes, rounds):
    words = [*COMMANDS[command], "--", *workers(rounds, 0)]
    assert_fails(on_small_disk(kibibytes, '"$0" "$@"', *words), "cannot save the trace")


@pytest.mark.parametrize("stream", [1, 2])
def test_runs_that_differ_beyond_the_room_do_not_agree(stream):
    script = f"(head -c 300000 /dev/zero; echo $$) >&{stream}; true"
    result = on_small_disk(256, '"$0" verify -n 2 -- sh -c "$1"', script)
    assert_fails(result, "cannot save standard")


def test_output_survives_a_disk_that_is_full_for_a_moment():
    script = FILL + "echo $$; rm disk/ballast"
    result = on_small_disk(
        256, '"$0" verify -n 2 --ignore stderr -- sh -c "$1"', script
    )
    assert result.status == 1 and "Standard output differs" in printed(result)


def test_a_file_that_cannot_be_copied_is_not_compared():
    script = "head -c 300000 /dev/zero >out; echo $$ >>out; false"
    result = on_small_disk(256, '"$0" verify -n 2 --compare out -- sh -c "$1"', script)
    assert_fails(result, "a copy of")


def test_a_file_that_no_run_writes_is_not_compared(verify):
    assert_fails(verify("--compare", "out", "false"), "did not write it")


@pytest.mark.parametrize("trap", ["", "trap '' XFSZ;"])
@pytest.mark.parametrize("output", ["head -c 99999 /dev/zero; echo $$", '"$@"'])
def test_a_limit_on_file_size_is_an_error(trap, output):
    script = trap + 'ulimit -f 64; "$0" verify -n 2 -- sh -c "$@"'
    assert_fails(shell(script, output, "sh", *workers(3, 0)), "ulimit -f")


def test_the_middle_of_a_long_output_is_compared():
    script = "head -c 65M /dev/zero; echo $$; head -c 66M /dev/zero; sleep 0.2"
    outer = 'TMPDIR=$PWD "$0" verify --no-diagnosis -n 2 -- sh -c "$1"'
    outer += "; stat -c %s */run-1/stdout"
    text = printed(shell(outer, script))
    assert "Standard output differs" in text and ", line 1." in text
    assert int(text.split()[-1]) > 131 << 20


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("program", [[], ["sh", "-c", '"$@"; true', "sh"]])
@pytest.mark.parametrize(
    ("flags", "reason"),
    [([], "left no report: it"), (["-DLIKE_GO"], "is a Go program")],
)
def test_a_program_that_leaves_no_report_is_explained(command, program, flags, reason):
    words = [*program, *unseen("same", "exit", flags=flags)]
    assert_fails(parrot(*COMMANDS[command], "--", *words), reason)


@pytest.mark.parametrize("command", COMMANDS)
def test_so_is_one_that_sheds_the_library(command):
    result = parrot(*COMMANDS[command], "--", "env", "-i", *unseen("same", "return"))
    assert_fails(result, "left no report", "statically linked", "LD_PRELOAD")


def test_so_is_one_that_is_killed(verify):
    assert_fails(verify(*workers(3, 0, "killed")), "killed by SIGKILL before")


def test_without_a_report_only_the_output_can_be_compared(verify):
    result = verify("--ignore", "schedule", *unseen("same", "exit"))
    assert result.status == 0 and "left no report" in printed(result)
    result = verify(*unseen("varied", "exit"))
    assert result.status == 1 and "left no report" in printed(result)
    assert "--serial" not in printed(result)


def test_serial_mode_is_not_advised_where_no_thread_was_seen(verify):
    static = unseen("varied", "return", flags=["-static"])
    result = verify("sh", "-c", '"$@"; true', "sh", *static)
    assert result.status == 1 and "static" in printed(result)
    assert "--serial" not in printed(result)


def test_the_schedule_before_an_exec_is_compared(verify):
    result = verify(*unseen("same", "exec", "true"))
    assert result.status == 0 and "2 threads" in printed(result)
    result = verify(*unseen("fickle", "exec", "true"))
    assert result.status == 1 and "schedules" in printed(result)


def test_run_warns_that_go_is_not_ordered():
    program = unseen("same", "exit", flags=["-DLIKE_GO"])
    result = parrot("run", "--report", "report", "--", *program)
    assert result.status == 0 and "is a Go program" in result.stderr


@pytest.mark.parametrize("flag", ["--report", "--trace"])
def test_run_refuses_a_full_disk_at_once(flag):
    result = on_small_disk(64, FILL + '"$0" run "$1" disk/file echo ran', flag)
    assert_fails(result, "No space left")
    assert result.stdout == b""


@pytest.mark.parametrize("obstacle", [FILL, "ulimit -f 4;"])
def test_half_a_report_is_taken_back(obstacle):
    script = f"""
        printf '%4049s\\n' '' >disk/report
        ({obstacle} PARROT_REPORT=disk/report LD_PRELOAD=$("$0" env --library) exec /bin/true) &&
        wc -c <disk/report
    """
    result = on_small_disk(64, script).succeeded()
    assert printed(result) == "4050\n" and "no report in" in result.stderr


@pytest.mark.parametrize("command", ["run", "profile"])
def test_half_a_line_does_not_spoil_the_next(tmp_path, command):
    path = tmp_path / "report"
    path.write_text('{"format":1,"prog')
    parrot(command, "--", *workers(3, 0), env={"PARROT_REPORT": str(path)}).succeeded()
    half, whole = path.read_text().splitlines()
    assert half == '{"format":1,"prog' and json.loads(whole)["threads"] == 3


@pytest.mark.parametrize("pair", [("cut", "cut"), ("cut", "whole"), ("whole", "cut")])
def test_cut_traces_are_neither_the_same_nor_different(tmp_path, pair):
    whole = record(tmp_path / "whole", workers(30, 0)).read_bytes()
    (tmp_path / "cut").write_bytes(whole[: len(whole) // 2])
    result = parrot("trace", tmp_path / pair[0], "--diff", tmp_path / pair[1])
    assert_fails(result, "cannot compare", "cut short")


@pytest.mark.parametrize(
    "words",
    [
        "verify -n 2 true",
        "env",
        "completions bash",
        'trace "$1"',
        'trace "$1" --diff "$1"',
        'profile "$1"',
        'tune -n 0 -o hints "$2" 3 0',
    ],
)
@pytest.mark.parametrize("errors", ["", "2>&1"])
def test_a_result_that_cannot_be_printed_is_an_error(words, errors):
    result = shell(
        f'"$0" {words} >/dev/full {errors}', SAMPLES / "v1.trace", *workers()
    )
    assert result.status == PARROT_FAILURE
    assert errors or "No space left" in result.stderr
