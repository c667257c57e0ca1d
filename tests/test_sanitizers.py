"""Sanitizer builds from gcc and clang run with no option to set."""

import re

import pytest
from determinism import assert_repeats
from support import artifact, build, line_of, parrot_run, run

SOURCE = "programs/sanitized.c"
FINDINGS = {
    "address": ("use_after_free", "use after free"),
    "thread": ("race", "race"),
    "undefined": ("overflow", "overflow"),
}


@pytest.fixture(params=["gcc", "clang"])
def compiler(request):
    return request.param


@pytest.fixture(params=FINDINGS)
def sanitizer(request):
    return request.param


@pytest.fixture
def program(compiler, sanitizer):
    flags = [
        "-O0",
        "-gdwarf-4",
        f"-fsanitize={sanitizer}",
        "-Wno-unknown-warning-option",
    ]
    return build(SOURCE, *flags, compiler=compiler)


def test_a_clean_program_repeats_with_no_report(program, mode):
    assert_repeats([program, "clean"], mode, runs=4)


def test_a_handler_ends_a_wait(program, mode):
    result = run([program, "handler"], mode).succeeded()
    assert result.stderr == "" and "stall" not in result.causes


def test_a_real_fault_is_reported_once(program, sanitizer, mode):
    name, marker = FINDINGS[sanitizer]
    errors = run([*parrot_run(mode), program, name], "native").stderr
    assert line_of(SOURCE, marker) in errors
    assert len(re.findall("(ERROR|WARNING): \\w+Sanitizer|runtime error", errors)) == 1


@pytest.mark.parametrize(
    "command", [["verify", "-n", "3"], ["explore", "--all", "--max-schedules", "10"]]
)
def test_the_commands(program, command):
    run([artifact("parrot"), *command, "--", program, "clean"], "native").succeeded()


def test_a_program_with_default_options_of_its_own():
    program = build(SOURCE, "-fsanitize=address", "-DOWN_DEFAULTS")
    run([*parrot_run("parallel"), program, "clean"], "native").succeeded()
