"""Every case in wrappers/ passes natively and in both modes."""

import pytest
from support import BUILD_DIR, TESTS, artifact, build, cases, run

SOURCES = sorted(f"wrappers/{path.name}" for path in TESTS.glob("wrappers/*.c*"))
ALLOCATORS = ["libjemalloc.so.2", "libtcmalloc_minimal.so.4"]
HINTED = "wrappers/hints.c"


def each_case(*sources):
    return pytest.mark.parametrize(
        ("source", "case"),
        [
            pytest.param(source, case, id=f"{source.removeprefix('wrappers/')}:{case}")
            for source in sources
            for case in cases(source)
        ],
    )


def assert_passes(command, mode, **options):
    result = run(command, mode, **options).succeeded()
    assert result.stdout == b"ok\n"
    assert result.stderr == ""
    return result


@each_case(*SOURCES)
def test_wrapper(source, case, any_mode):
    result = assert_passes([build(source), case], any_mode)
    if any_mode != "native":
        assert result.report["mode"] == any_mode
        assert "stall" not in result.causes


@each_case("wrappers/stdio.c", "wrappers/stdio_forms.c")
def test_fortified_stdio(source, case, mode):
    assert_passes([build(source, "-D_FORTIFY_SOURCE=2"), case], mode)


@pytest.mark.parametrize("call", ["close", "close_range", "closefrom"])
def test_closing_a_pipe_of_its_own_is_no_cause(call, mode):
    command = [build("wrappers/descriptor.c"), f"{call}_wakes_the_reader"]
    assert assert_passes(command, mode).causes == set()


@each_case("programs/misused_hints.c")
def test_misused_hints_never_break_a_program(source, case, any_mode):
    assert run([build(source), case], any_mode).succeeded().stdout == b"ok\n"


@pytest.mark.parametrize("flags", ["-fPIE -pie", "-no-pie", "-fno-pic -no-pie"])
@pytest.mark.parametrize("source", [HINTED, "wrappers/hints_from_cpp.cpp"])
def test_hints_need_only_the_header(source, flags, any_mode):
    result = assert_passes(
        [build(source, *flags.split()), "critical_section"], any_mode
    )
    if any_mode == "parallel":
        assert result.causes == {"pcs"}


def test_linking_the_library_replaces_preloading(tmp_path):
    artifact("libparrot.so")
    flags = [f"-L{BUILD_DIR}", f"-Wl,-rpath,{BUILD_DIR}", "-lparrot"]
    report = tmp_path / "report"
    assert_passes([build(HINTED, *flags), "critical_section"], "native", report=report)
    assert '"pcs"' in report.read_text()


@pytest.mark.parametrize("allocator", ALLOCATORS)
@each_case("wrappers/allocation.c")
def test_other_allocators(source, case, allocator, any_mode):
    assert_passes([build(source), case], any_mode, preload=[allocator])


def test_dlopen(any_mode):
    plugin = build("programs/plugin.c", "-shared", "-fPIC")
    assert_passes([build("programs/loader.c"), "load_and_unload", plugin], any_mode)


def test_concurrent_dlopen(any_mode):
    plugin = build("programs/plugin.c", "-shared", "-fPIC")
    command = [build("programs/loader.c"), "load_from_threads", plugin]
    result = run(command, any_mode).succeeded()
    assert result.stdout == b"ok\n"
    # A constructor may wait for its turn while another thread waits, unseen, for the loader.
    assert result.causes <= {"stall"}


def test_threads_started_by_a_library_before_main(any_mode):
    plugin = build("programs/plugin.c", "-shared", "-fPIC")
    command = [build("programs/loader.c"), "already_loaded"]
    assert_passes(command, any_mode, preload=[str(plugin)])


def test_under_gdb(any_mode):
    script = [
        "set breakpoint pending on",
        "break add_under_lock",
        "set startup-with-shell off",
    ]
    if any_mode != "native":
        script.append(f"set environment LD_PRELOAD={artifact('libparrot.so')}")
        script.append(f"set environment PARROT_MODE={any_mode}")
    # The pause at the breakpoint is long enough to be mistaken for a stall.
    script += ["run", "backtrace", "shell sleep 1.5", "delete", "continue"]
    command = ["gdb", "-nx", "-batch", *(f"-ex={line}" for line in script), "--args"]
    result = run(
        [*command, build("wrappers/mutex.c"), "excludes"], "native"
    ).succeeded()
    assert b"add_under_lock (" in result.stdout
    assert b"exited normally" in result.stdout
    assert "parrot: " not in result.stderr
