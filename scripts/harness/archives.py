"""Inputs with a structure: compressed files, a repository, a tree of files and alignments."""

import bz2
import os
import random
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .errors import RunFailed
from .inputs import MEGABYTE, Chunks, text

# Compressing takes far longer than what is measured, so a compressed input repeats one stream.
STREAM_BYTES = 12 * MEGABYTE
TOOL_TIMEOUT = 300


def _tool(command: Sequence[object], data: bytes = b"") -> bytes:
    try:
        return subprocess.run(
            [str(word) for word in command],
            input=data,
            stdout=subprocess.PIPE,
            env={"PATH": os.environ["PATH"]},
            check=True,
            timeout=TOOL_TIMEOUT,
        ).stdout
    except subprocess.SubprocessError as error:
        raise RunFailed(f"its input could not be made: {error}") from error


def _stream(rng: random.Random, length: int) -> tuple[bytes, int]:
    """Some text, and how many copies of it come to about `length` bytes."""
    copies = max(1, round(length / STREAM_BYTES))
    return b"".join(text(rng, length // copies)), copies


def bzip2_text(rng: random.Random, length: int) -> Chunks:
    plain, copies = _stream(rng, length)
    yield from [bz2.compress(plain)] * copies


def xz_text(rng: random.Random, length: int) -> Chunks:
    """In blocks that record their sizes, without which xz decompresses on one thread."""
    plain, copies = _stream(rng, length)
    yield from [_tool(["xz", "-1", "-T2", "--block-size=500KiB"], plain)] * copies


def alignments(rng: random.Random, reads: int) -> Chunks:
    """A SAM file of reads of 100 bases."""
    length = 1_000_000
    genome = "".join(rng.choices("ACGT", k=length + 100))
    qualities = "".join(rng.choices("#,5:?DFHIJ", k=length + 100))
    yield f"@HD\tVN:1.6\n@SQ\tSN:chr1\tLN:{length + 100}\n".encode()
    for read in range(reads):
        start, other = rng.randrange(length), rng.randrange(length)
        place = f"r{read}\t0\tchr1\t{start + 1}\t60\t100M\t*\t0\t0"
        yield f"{place}\t{genome[start : start + 100]}\t{qualities[other : other + 100]}\n".encode()


def files(rng: random.Random, length: int, directory: Path) -> None:
    """Text files of very uneven sizes, `length` bytes in all."""
    rest, number = memoryview(b"".join(text(rng, length))), 0
    while rest:
        size = int(2 ** rng.uniform(8, 21))
        (directory / f"{number}.txt").write_bytes(rest[:size])
        rest, number = rest[size:], number + 1


def repository(rng: random.Random, commits: int, directory: Path) -> None:
    """A bare repository, in which each commit changes some lines in a few files of uneven sizes."""
    lines = b"".join(text(rng, 2 * MEGABYTE)).splitlines(keepends=True)
    sources = [rng.choices(lines, k=int(2 ** rng.uniform(5, 11))) for _ in range(100)]
    script = []
    for commit in range(commits):
        script.append(b"commit refs/heads/main\n")
        script.append(b"committer <bench@example.org> %d +0000\ndata 0\n" % commit)
        for number in rng.sample(range(len(sources)), 4):
            source = sources[number]
            for _ in range(len(source) // 20):
                source[rng.randrange(len(source))] = rng.choice(lines)
            data = b"".join(source)
            script.append(b"M 644 inline %d\ndata %d\n%s\n" % (number, len(data), data))
    _tool(["git", "init", "--quiet", "--bare", "--initial-branch=main", directory])
    importer = ["git", "-c", "core.compression=1", "-C", directory, "fast-import"]
    _tool([*importer, "--quiet"], b"".join(script))
