"""Unmodified programs from Debian. Block sizes give each compressor at least 24 blocks."""

from .. import inputs
from ..inputs import MEGABYTE, Input
from ..model import Job, Program, Workload


def programs() -> list[Program]:
    return [
        _compressor("pbzip2", "pbzip2", 10, "-p{threads} -b2"),
        _compressor("pigz", "pigz", 18, "-p {threads} --no-time"),
        _compressor("xz", "xz-utils", 6, "-T{threads} -2 --block-size=128KiB"),
        _compressor("zstd", "zstd", 24, "-T{threads} -7 -B1000000"),
        _compressor("lbzip2", "lbzip2", 12, "-n {threads} -3"),
        _compressor("plzip", "plzip", 3, "-n {threads} -B 100000"),
        Program("sort", "sort", "install package coreutils", _sort),
        Program("x264", "x264", "install package x264", _x264),
    ]


def _text(work: Workload, megabytes: int) -> dict[str, Input]:
    return {"text": Input(inputs.text, work.sized(megabytes * MEGABYTE), work.seed)}


def _compressor(name: str, package: str, megabytes: int, flags: str) -> Program:
    def job(work: Workload) -> Job:
        arguments = flags.format(threads=work.threads).split()
        return Job([*arguments, "-c", "text"], _text(work, megabytes))

    return Program(name, name, f"install package {package}", job)


def _sort(work: Workload) -> Job:
    # A buffer that holds the input, so that the machine's free memory does not shape the run.
    buffer = f"--buffer-size={work.sized(400)}M"
    return Job(
        [f"--parallel={work.threads}", buffer, "text"], _text(work, 36), {"LC_ALL": "C"}
    )


def _x264(work: Workload) -> Job:
    flags = f"--quiet --no-progress --threads {work.threads} --muxer raw -o -"
    resolution = f"{inputs.VIDEO_WIDTH}x{inputs.VIDEO_HEIGHT}"
    return Job(
        [*flags.split(), "--input-res", resolution, "video.yuv"],
        {"video.yuv": Input(inputs.video, work.sized(72), work.seed)},
    )
