"""Programs that vary natively give one output and one schedule under Parrot."""

import random

import pytest
from determinism import assert_repeats, assert_varies
from support import PYTHON, TESTS, amount, build, case, cases, parrot_run, run

ORDERED = [
    *(("orders.c", name) for name in cases("programs/orders.c")),
    ("cpp_orders.cpp", "cout"),
    ("cpp_orders.cpp", "condition_variable"),
    ("openmp_orders.c", "dynamic_loop"),
    ("openmp_orders.c", "guided_loop"),
    ("openmp_orders.c", "single_and_sections"),
    ("openmp_orders.c", "tasks"),
    ("openmp_orders.c", "shrinking_teams"),
    ("openmp_orders.c", "locks"),
]
RACY = {
    "racey": lambda: case("racey.c", "unlocked"),
    "rust": lambda: [build("programs/mutex_and_channels.rs")],
    "openmp_reduction": lambda: case("openmp_orders.c", "float_reduction"),
    "cpp_atomics": lambda: case("cpp_orders.cpp", "atomics_and_futexes"),
    "python": lambda: [PYTHON, TESTS / "programs/append_to_list.py"],
}


def test_locked_racey(any_mode):
    command = case("racey.c", "locked")
    if any_mode == "native":
        assert_varies(command)
    else:
        assert_repeats(command, any_mode, runs=amount(40, 4000))


@pytest.mark.parametrize(("source", "name"), ORDERED)
def test_each_kind_of_call_is_ordered(source, name, any_mode):
    if any_mode == "native":
        assert_varies(case(source, name))
    else:
        assert_repeats(case(source, name), any_mode)


@pytest.mark.parametrize("name", ["printf", "other_stdio"])
def test_fortified_output_is_ordered(name, mode):
    assert_repeats([build("programs/orders.c", "-D_FORTIFY_SOURCE=2"), name], mode)


@pytest.mark.parametrize("allocator", ["libjemalloc.so.2", "libtcmalloc_minimal.so.4"])
def test_order_holds_with_other_allocators(allocator, mode):
    assert_repeats(case("racey.c", "locked"), mode, preload=[allocator])


@pytest.mark.parametrize("name", RACY)
def test_racy_programs_vary_natively(name):
    assert_varies(RACY[name]())


@pytest.mark.parametrize("name", RACY)
def test_racy_programs_repeat_in_serial_mode(name):
    clock = "logical" if name == "python" else "real"
    assert_repeats(RACY[name](), "serial", clock=clock)


def test_parrot_run_serial_repeats_addresses():
    command = [PYTHON, "-c", "print(id(object()))"]
    assert_varies(command)
    serial = [*parrot_run("serial"), *command]
    assert len({run(serial, "native").succeeded().stdout for _ in range(4)}) == 1


@pytest.mark.parametrize("variant", ["plain", "hinted"])
def test_one_schedule_serves_any_file_of_as_many_blocks(variant, mode, tmp_path):
    def consume(content, blocks):
        (tmp_path / "input").write_bytes(content)
        return case("producer_consumer.c", variant, tmp_path / "input", blocks)

    def order(command):
        result = assert_repeats(command, mode, runs=amount(4, 20))
        return result.stdout, result.report["schedule"]

    noise = random.Random(1).randbytes
    contents = [
        b"x" * 12,
        bytes(100_000),
        noise(300_000),
        noise(50_000) + bytes(50_000),
    ]
    assert_varies(consume(contents[0], 12))
    orders = {order(consume(content, 12)) for content in contents}
    assert len(orders) == 1
    assert order(consume(contents[1], 13))[1] != orders.pop()[1]


@pytest.mark.parametrize("kind", ["ALLOCATOR", "PLAIN"])
def test_threads_of_a_library_that_goes_round_the_wrappers(kind, any_mode):
    library = build("programs/library.c", f"-D{kind}", "-shared", "-fPIC")
    command = [build("programs/library.c", "-DPROGRAM", str(library)), "use"]
    if any_mode == "native":
        assert_varies(command)
    else:
        assert_repeats(command, any_mode)


@pytest.mark.parametrize("name", cases("programs/deadlines.c"))
def test_a_deadline_counts_from_the_reading_that_it_was_made_from(name, any_mode):
    if any_mode == "native":
        assert_varies(case("deadlines.c", name))
    else:
        assert_repeats(case("deadlines.c", name), any_mode, runs=4)


def test_readers_of_one_inherited_pipe(mode):
    script = 'seq 1000 1999 | "$0" stdin_readers'
    command = ["bash", "-c", script, build("programs/causes.c")]
    assert_varies(command)
    results = [run(command, mode).succeeded() for _ in range(12)]
    assert len({it.stdout for it in results if "pipe" not in it.causes}) <= 1
