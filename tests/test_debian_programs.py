"""Unmodified Debian programs give their native output."""

import random

import pytest
from determinism import assert_repeats, varied_runs
from support import amount, run

# Flags that set the threads and make blocks small, so that a small input has many.
COMPRESSORS = {
    "pbzip2": "-p{threads} -1 -b1",
    "pigz": "-p {threads} -b 32 -n",
    "xz": "-T{threads} -0 --block-size=64KiB",
    "zstd": "-T{threads} -1 -B512KiB -q",
    "lbzip2": "-n {threads} -1",
    "plzip": "-n {threads} -0 -B 64KiB",
}
RUNS = amount(4, 20)
TEXT_BYTES = 1_200_000


def write_words(path, size):
    generator = random.Random(1)
    words = [generator.randbytes(3).hex() for _ in range(3000)]
    path.write_text("\n".join(generator.choices(words, k=size // 7)) + "\n")
    return path


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return write_words(tmp_path_factory.mktemp("input") / "text", TEXT_BYTES)


def assert_matches_native(command, mode, runs):
    expected = run(command, "native").succeeded().stdout
    assert expected
    for condition, result in varied_runs(command, mode, runs):
        same = result.stdout == expected
        assert same, f"the output is not the native one ({condition})"
        assert result.report["threads"] > 1
        assert "stall" not in result.causes


@pytest.mark.parametrize("direction", ["compress", "decompress"])
@pytest.mark.parametrize("threads", [2, 8])
@pytest.mark.parametrize("program", COMPRESSORS)
def test_compressor(program, threads, direction, mode, text, tmp_path):
    flags = COMPRESSORS[program].format(threads=threads).split()
    command = [program, *flags, "-c", text]
    expected = run(command, "native").succeeded().stdout
    if direction == "decompress":
        packed = tmp_path / "packed"
        packed.write_bytes(expected)
        command, expected = [program, *flags, "-dc", packed], text.read_bytes()
    result = assert_repeats(command, mode, runs=RUNS)
    same = result.stdout == expected
    assert same, "the output is not the native one"
    # zstd decompresses with no worker threads.
    if (program, direction) != ("zstd", "decompress"):
        assert result.report["threads"] > 2


def test_a_shell_pipeline_has_one_schedule(text):
    command = ["sh", "-c", f"cat {text} | pigz -p 4 -b 32 -n | pigz -d | cmp - {text}"]
    schedules = set()
    for _, result in varied_runs(command, "parallel", RUNS):
        threaded = [report for report in result.reports if report["threads"] > 1]
        assert [report["causes"] for report in threaded] == [[], []]
        schedules.add(frozenset(report["schedule"] for report in threaded))
    assert len(schedules) == 1


def test_sort(mode, tmp_path):
    # sort starts threads only from 128 Ki lines up.
    lines = write_words(tmp_path / "lines", 2_000_000)
    command = ["env", "LC_ALL=C", "sort", "--parallel=4", "-S", "100M", lines]
    assert_matches_native(command, mode, RUNS)


def test_x264(mode, tmp_path):
    width, height, frames = 176, 144, 24
    frame_bytes = width * height * 3 // 2
    scenery = random.Random(1).randbytes(2 * frame_bytes)
    video = tmp_path / "video.yuv"
    video.write_bytes(b"".join(scenery[2 * n :][:frame_bytes] for n in range(frames)))
    flags = f"--quiet --preset veryfast --threads 4 --input-res {width}x{height}"
    assert_matches_native(["x264", *flags.split(), "-o", "-", video], mode, RUNS)
