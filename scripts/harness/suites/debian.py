"""Unmodified programs from Debian. Block sizes give each compressor at least 24 blocks."""

from pathlib import Path

from .. import archives, inputs
from ..inputs import MEGABYTE, Input, Tree
from ..model import Check, Job, Program, Workload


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
        Program("lbzip2-d", "lbzip2", "install package lbzip2", _lbzip2_d),
        Program("xz-d", "xz", "install package xz-utils", _xz_d),
        Program(
            "git-pack-objects",
            "git",
            "install package git",
            _git_pack_objects,
            Check(files=(), figures=_pack_figures),
        ),
        Program(
            "mksquashfs",
            "mksquashfs",
            "install package squashfs-tools",
            _mksquashfs,
            Check(files=("image",)),
        ),
        Program("samtools-view", "samtools", "install package samtools", _samtools),
        Program("x265", "x265", "install package x265", _x265),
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


def _lbzip2_d(work: Workload) -> Job:
    packed = Input(archives.bzip2_text, work.sized(36 * MEGABYTE), work.seed)
    return Job(["-n", work.threads, "-dc", "text.bz2"], {"text.bz2": packed})


def _xz_d(work: Workload) -> Job:
    packed = Input(archives.xz_text, work.sized(120 * MEGABYTE), work.seed)
    return Job([f"-T{work.threads}", "-dc", "text.xz"], {"text.xz": packed})


def _git_pack_objects(work: Workload) -> Job:
    flags = f"--all --stdout --quiet --no-reuse-delta --threads={work.threads}"
    return Job(
        ["--git-dir=repository", "pack-objects", *flags.split()],
        {"repository": Tree(archives.repository, work.sized(640), work.seed)},
        {"GIT_CONFIG_GLOBAL": "/dev/null", "GIT_CONFIG_NOSYSTEM": "1"},
    )


def _pack_figures(directory: Path) -> list[float]:
    """The number of objects. Which deltas are found depends on how threads share them out."""
    return [int.from_bytes((directory / "stdout").read_bytes()[8:12])]


def _mksquashfs(work: Workload) -> Job:
    flags = f"-quiet -no-progress -mkfs-time 0 -all-time 0 -mem 256M -processors {work.threads}"
    return Job(
        ["files/.", "image", *flags.split()],
        {"files": Tree(archives.files, work.sized(40 * MEGABYTE), work.seed)},
    )


def _samtools(work: Workload) -> Job:
    return Job(
        ["view", "--bam", "--no-PG", "--threads", work.threads, "reads.sam"],
        {"reads.sam": Input(archives.alignments, work.sized(460_000), work.seed)},
    )


def _x265(work: Workload) -> Job:
    flags = f"--log-level none --no-progress --no-info --pools {work.threads} --fps 25"
    resolution = f"{inputs.VIDEO_WIDTH}x{inputs.VIDEO_HEIGHT}"
    return Job(
        [*flags.split(), "--input-res", resolution, "video.yuv", "-o", "-"],
        {"video.yuv": Input(inputs.video, work.sized(84), work.seed)},
    )
