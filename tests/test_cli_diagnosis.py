"""`parrot verify` names what a program varies with, and flags under which it does not."""

import json
import os

import pytest
from cli_support import needs_two_cores, parrot, printed, shell
from exact_support import SOURCES, needs_namespaces, reading
from support import BUILD_DIR, artifact, build, line_of, run


@pytest.fixture
def env(tmp_path):
    return {"TMPDIR": str(tmp_path), "PATH": f"{BUILD_DIR}:{os.environ['PATH']}"}


@pytest.fixture
def verify(env):
    def verdict(*words):
        result = parrot("verify", "--json", *words, env=env)
        found = json.loads(result.stdout)
        assert (found["format"], result.status) == (1, found["verdict"] != "repeats")
        return found

    return verdict


@pytest.mark.parametrize(
    ("sources", "varies_with", "flags"),
    [
        ("random", "random", "--pin random"),
        pytest.param("ids", "ids", "--pin ids", marks=needs_namespaces),
        ("addresses", "addresses", "--pin addresses"),
        ("clock", "clock", "--clock logical"),
        ("cycles", "clock", "--pin cycles"),
        ("races", "races", "--serial"),
        pytest.param(
            "cores",
            "outside",
            f"--cores {len(os.sched_getaffinity(0))}",
            marks=needs_two_cores,
        ),
        ("random clock", "random clock", "--clock logical --pin random"),
        ("addresses races", "addresses races", "--serial --pin addresses"),
    ],
)
def test_exactly_the_sources_are_named(verify, env, sources, varies_with, flags):
    found = verify("--", *reading(*sources.split()))
    assert found["varies_with"] == varies_with.split(), found["text"]
    assert found["flags"] == flags.split() and found["command"] in found["text"]
    for source in set(sources.split()) - {"addresses", "races", "cycles"}:
        assert line_of(SOURCES, f"reads {source}") in found["text"]
    again = found["command"].replace("parrot run", "parrot verify", 1)
    assert "Repeatable" in printed(shell(again, env=env).succeeded())


def test_a_clock_that_ticks_slowly_is_not_taken_for_another_source(verify):
    # The first two runs are made to fall on either side of a tick.
    script = "date +%s; test -e seen || { touch seen; sleep 1; }"
    assert verify("-n", 2, "sh", "-c", script)["varies_with"] == ["clock"]


def test_the_command_keeps_the_users_flags_and_words(verify, env):
    words = ["a b", "$(false)", "it's"]
    script = 'printf "%s\\n" "$@"; exec "$0" random'
    found = verify(
        "-n", 2, "--seed", 7, "--strict", "sh", "-c", script, *reading(*words)
    )
    assert found["flags"] == ["--strict", "--pin", "random", "--seed", "7"]
    assert printed(shell(found["command"], env=env)).splitlines()[:3] == words


def test_a_file_that_changes_is_outside(verify):
    found = verify("sh", "-c", "echo more >>log; exec cat log")
    assert (found["varies_with"], found["command"]) == (["outside"], None)


def test_what_happens_once_is_blamed_on_no_source(verify):
    found = verify("-n", 2, "sh", "-c", "test -e cache || { echo building; : >cache; }")
    assert found["varies_with"] == [] and "agreed when tried again" in found["text"]


def test_the_diagnosis_can_be_skipped(verify, tmp_path):
    log = tmp_path / "log"
    found = verify("--no-diagnosis", "sh", "-c", 'echo $$ | tee -a "$0"', log)
    assert (found["verdict"], found["runs"], found["varies_with"]) == ("varies", 2, [])
    assert len(log.read_text().split()) == 2


@needs_namespaces
def test_exact_passes(verify):
    found = verify(
        "--exact", "-n", 4, *reading("random", "ids", "clock", "races", "cores")
    )
    assert (found["verdict"], found["unpinned"], found["kept"]) == ("repeats", [], None)


def test_a_source_that_cannot_be_pinned_is_pointed_out(env):
    command = [build("exact/refusing.c"), artifact("parrot"), "verify", *reading("ids")]
    result = run(command, "native", env=env)
    assert result.status == 1 and "Not pinned: ids: this system refuses" in printed(
        result
    )
