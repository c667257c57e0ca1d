"""Runs the recipes of docs/test-suites.md, on programs whose output shows their order."""

import json
import os
import re
import sys

import pytest
from cli_support import printed, workers
from support import BUILD_DIR, ROOT, TESTS, run

RUST_TEST = """
#[test]
fn order() {
    let order = std::sync::Mutex::new(String::new());
    std::thread::scope(|scope| {
        for name in ['a', 'b'] {
            let order = &order;
            scope.spawn(move || for _ in 0..200 {
                order.lock().unwrap().push(name);
                std::thread::yield_now();
            });
        }
    });
    println!("order={}", order.lock().unwrap());
}
"""

PYTHON_TEST = """
import threading, time

def test_order():
    order = []
    def work(name):
        for _ in range(50):
            order.append(name)
            time.sleep(0.5)
    threads = [threading.Thread(target=work, args=name) for name in "ab"]
    for thread in threads: thread.start()
    for thread in threads: thread.join()
    print("order=" + "".join(order))
"""

CMAKE_PROJECT = f"""
cmake_minimum_required(VERSION 3.18)
project(sample C)
enable_testing()
add_executable(queue_test "{TESTS}/cli/medley.c")
target_compile_options(queue_test PRIVATE -D_GNU_SOURCE "-I{ROOT}/include")
"""


def recipe(language):
    page = (ROOT / "docs/test-suites.md").read_text()
    [block] = re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    return block


@pytest.fixture
def in_project(tmp_path):
    """Writes some files and runs a script among them. Gives its output and the reports."""

    def run_script(files, script):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        env = {
            "PATH": f"{BUILD_DIR}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
            "CARGO_TARGET_DIR": str(tmp_path / "target"),
            "PYTEST_ADDOPTS": "-s -p no:cacheprovider",
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        command = ["bash", "-ec", f'cd "$0"\n{recipe("bash")}{script}', tmp_path]
        output = printed(run(command, "native", 120, env=env).succeeded())
        lines = (tmp_path / "reports.jsonl").read_text().splitlines()
        reports = [report for report in map(json.loads, lines) if report["threads"] > 1]
        assert all(
            list(tmp_path.glob(f"traces/*.{report['pid']}.*")) for report in reports
        )
        return output, reports

    return run_script


def assert_one_order(output, reports):
    first, second = re.findall(r"order=(\w+)", output)
    assert first == second
    assert [report["causes"] for report in reports] == [[], []]
    assert reports[0]["schedule"] == reports[1]["schedule"]


def test_cargo_test(in_project):
    files = {
        "Cargo.toml": '[package]\nname = "sample"\nedition = "2024"\n[workspace]\n',
        "src/lib.rs": RUST_TEST,
        ".cargo/config.toml": recipe("toml"),
    }
    once = "cargo test --offline --lib -- --nocapture\n"
    assert_one_order(*in_project(files, f"{once}PARROT_JITTER=1 {once}"))


def test_ctest(in_project):
    files = {"CMakeLists.txt": CMAKE_PROJECT + recipe("cmake")}
    script = "cmake -B build; cmake --build build; ctest --test-dir build -V -j2"
    output, [report] = in_project(files, script)
    assert "0 tests failed out of 2" in output
    assert (
        f"5 runs agree; 2 threads, {report['turns']} turns, schedule {report['schedule']}"
        in output
    )


def test_pytest_under_parrot(in_project):
    once = recipe("sh")
    assert_one_order(
        *in_project({"test_it.py": PYTHON_TEST}, f"{once}PARROT_JITTER=1 {once}")
    )


def test_pytest_fixture(in_project):
    words = [str(word) for word in workers(50, 0)]
    test = f"def test_it(parrot): print('order=' + parrot(*{words}).decode())"
    files = {"conftest.py": recipe("python"), "test_it.py": test}
    assert_one_order(
        *in_project(files, "python3 -m pytest; PARROT_JITTER=1 python3 -m pytest")
    )
