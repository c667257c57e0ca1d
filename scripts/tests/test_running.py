import json
import subprocess
import time
from pathlib import Path

import pytest
from harness.errors import RunFailed
from harness.model import Check
from harness.outputs import Output, read_output

RUN = "run --repeats 2 --variants untuned --json out.json --programs "


def entries(bench):
    document = json.loads((bench.directory / "out.json").read_text())
    return {entry["program"]: entry for entry in document["entries"]}


def ends_soon(process_id):
    for _ in range(500):
        try:
            if ") Z " in Path(f"/proc/{process_id}/stat").read_text():
                return True
        except OSError:
            return True
        time.sleep(0.01)
    return False


def test_variants_are_interleaved_with_their_baselines(bench):
    bench.program("pipeline", "echo ok")
    assert bench(RUN + "pipeline --variants tuned,serial").returncode == 0
    first, second = entries(bench)["pipeline"]["rounds"]
    assert list(first) == list(second)[::-1] == ["native", "tuned", "pinned", "serial"]
    assert (first["tuned"]["turns"], first["tuned"]["causes"]) == (7, ["network"])
    assert first["native"]["schedule"] is None


def test_a_hang_is_ended_and_the_next_program_runs(bench):
    child = bench.directory / "child"
    hang = f"sleep 50 & echo $! >>{child}; wait"
    bench.program("pipeline", f'if [ "$UNDER_PARROT" ]; then {hang}; fi')
    bench.program("work_pile", "echo ok")
    assert bench(RUN + "pipeline,work_pile --timeout 2").returncode == 1
    assert entries(bench)["pipeline"]["failures"] == {"untuned": "timed out after 2 s"}
    assert entries(bench)["work_pile"]["failures"] == {}
    (only_attempt,) = child.read_text().split()
    assert ends_soon(only_attempt)


def test_a_missing_program_is_named_with_its_remedy(bench):
    bench.program("work_pile", "echo ok")
    result = bench(RUN + "pipeline,work_pile")
    assert result.returncode == 1
    assert "pipeline is missing; run `make -C c-bench`" in result.stdout
    assert "(1 of 2)" in result.stdout


def test_wrong_output_gets_no_ratio(bench):
    bench.program("pipeline", 'echo "ok $UNDER_PARROT"')
    result = bench(RUN + "pipeline")
    assert result.returncode == 1
    assert "untuned: wrong output: stdout differs" in result.stdout
    assert all("untuned" not in each for each in entries(bench)["pipeline"]["rounds"])


def test_a_crash_is_reported_with_its_last_words(bench):
    bench.program("pipeline", '[ -z "$UNDER_PARROT" ] || { echo broken >&2; exit 3; }')
    assert "untuned: exit status 3: broken" in bench(RUN + "pipeline").stdout


def test_hints_are_learned_once_and_on_another_input(bench):
    bench.program("pipeline", "echo ok")
    for _ in range(2):
        assert bench(RUN + "pipeline --variants tuned").returncode == 0
    (tuning,) = (bench.directory / "parrot.tunings").read_text().splitlines()
    assert tuning in bench("command --programs pipeline --training").stdout
    assert tuning not in bench("command --programs pipeline").stdout


def test_a_printed_command_runs(bench):
    bench.program("pipeline", 'echo "threads: $1"')
    command = bench("command --programs pipeline --threads 5").stdout
    assert subprocess.check_output(command, shell=True, timeout=20) == b"threads: 5\n"


def test_a_second_schedule_is_a_finding(bench):
    bench.program("pipeline", "echo ok")
    check = "schedules --programs pipeline --runs 3 --json out.json"
    assert bench(check).returncode == 0
    runs = entries(bench)["pipeline"]["schedule_runs"]["tuned"]
    assert [run["condition"] for run in runs] == ["idle", "loaded", "one core"]
    (bench.directory / "parrot.unstable").touch()
    result = bench(check)
    assert result.returncode == 1
    assert "3/3" in result.stdout


def test_only_the_declared_lines_may_vary(tmp_path):
    def output(text):
        (tmp_path / "stdout").write_text(text)
        return read_output(Check(ignore="^took"), tmp_path)

    native = output("sum 4\ntook 1\n")
    output("sum 4\ntook 2\n").require_same_as(native)
    with pytest.raises(RunFailed, match="stdout differs"):
        output("sum 5\ntook 1\n").require_same_as(native)


def test_figures_have_to_be_close():
    Output({}, [100.5]).require_same_as(Output({}, [100.0]))
    with pytest.raises(RunFailed, match="103 where the native run has 100"):
        Output({}, [103.0]).require_same_as(Output({}, [100.0]))


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("run --programs pbzip3", "the suites have"),
        ("run --suites parsec", "give --parsec DIR"),
        ("run --phoenix nowhere", "has no tests/"),
        ("run --scale nan", "not a number above 0"),
        ("run --parrot nowhere", "cargo build --release"),
        ("run --json parrot/out.json", "give a file in a directory that exists"),
        ("report parrot", "not a results file"),
    ],
)
def test_bad_input_is_refused(bench, arguments, remedy):
    result = bench(arguments)
    assert result.returncode == 2
    assert remedy in result.stderr
