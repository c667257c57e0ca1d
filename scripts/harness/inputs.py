"""Seeded generators of input files. Each takes a size in its own unit."""

import itertools
import math
import os
import random
import string
import struct
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .files import replacing

Chunks = Iterator[bytes]
MEGABYTE = 1_000_000
VIDEO_WIDTH, VIDEO_HEIGHT = 640, 368
PARTICLE = struct.Struct("<9f")  # Position, half-step velocity and velocity.
FLUID_HEADER = struct.Struct("<fi")  # Particles per metre at rest, and their number.


@dataclass(frozen=True)
class Input:
    generator: Callable[[random.Random, int], Chunks]
    size: int
    seed: int

    def cached(self, directory: Path) -> Path:
        path = directory / f"{self.generator.__name__}-{self.size}-{self.seed}"
        if not path.exists():
            with replacing(path) as scratch, scratch.open("wb") as file:
                file.writelines(self.generator(random.Random(self.seed), self.size))
        return path

    def link(self, directory: Path, name: Path) -> None:
        # A hard link, because some compressors refuse symbolic ones.
        os.link(self.cached(directory), name)


@dataclass(frozen=True)
class Tree:
    """An input that is a directory. Programs must only read it."""

    builder: Callable[[random.Random, int, Path], None]
    size: int
    seed: int

    def cached(self, directory: Path) -> Path:
        path = directory / f"{self.builder.__name__}-{self.size}-{self.seed}"
        if not path.exists():
            directory.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=directory) as scratch:
                tree = Path(scratch, "tree")
                tree.mkdir()
                self.builder(random.Random(self.seed), self.size, tree)
                tree.rename(path)
        return path

    def link(self, directory: Path, name: Path) -> None:
        name.symlink_to(self.cached(directory))


def _truncated(chunks: Chunks, length: int) -> Chunks:
    while length > 0:
        chunk = next(chunks)[:length]
        length -= len(chunk)
        yield chunk


def _words(rng: random.Random, count: int) -> list[str]:
    """Draws from a vocabulary with Zipf's law, as prose does."""
    vocabulary = [
        "".join(rng.choices(string.ascii_lowercase, k=rng.randint(2, 10)))
        for _ in range(10_000)
    ]
    return rng.choices(
        vocabulary, [1 / (rank + 1) for rank in range(len(vocabulary))], k=count
    )


def text(rng: random.Random, length: int) -> Chunks:
    """Lines of prose-like words, `length` bytes in all."""
    words = _words(rng, 300_000)
    phrases = [" ".join(words[start : start + 3]) for start in range(0, len(words), 3)]

    def pages() -> Chunks:
        while True:
            left, right = rng.choices(phrases, k=10_000), rng.choices(phrases, k=10_000)
            yield "".join(
                f"{a} {b}\n" for a, b in zip(left, right, strict=True)
            ).encode()

    return _truncated(pages(), length)


def keys(rng: random.Random, length: int) -> Chunks:
    """A word per line, with one that Phoenix's string_match seeks about once a megabyte."""
    page = "\n".join(["ferrari", *_words(rng, 150_000), ""]).encode()
    return _truncated(itertools.repeat(page), length)


def noise(rng: random.Random, length: int) -> Chunks:
    """Random bytes that repeat every megabyte, so not for compressors."""
    return _truncated(itertools.repeat(rng.randbytes(MEGABYTE)), length)


def bitmap(rng: random.Random, rows: int) -> Chunks:
    """A 24-bit BMP picture, 1,000 pixels wide."""
    width, header_length = 1000, 54
    length = 3 * width * rows
    yield struct.pack("<2sI4xI", b"BM", header_length + length, header_length)
    yield struct.pack("<IiiHH24x", 40, width, rows, 1, 24)
    yield from noise(rng, length)


def matrix(rng: random.Random, side: int) -> Chunks:
    for _ in range(side):
        yield struct.pack(f"={side}i", *rng.choices(range(11), k=side))


def video(rng: random.Random, frames: int) -> Chunks:
    """Raw YUV 4:2:0 frames, in which bands of a blocky texture slide at different speeds."""
    band_height, block = 16, 4
    texture = [
        b"".join(
            bytes([rng.randrange(64, 192)]) * block for _ in range(VIDEO_WIDTH // block)
        )
        * 2
        for _ in range(VIDEO_HEIGHT // block)
    ]
    speeds = [rng.randint(-5, 5) for _ in range(VIDEO_HEIGHT // band_height)]
    for frame in range(frames):
        for row in range(VIDEO_HEIGHT):
            shift = frame * speeds[row // band_height] % VIDEO_WIDTH
            yield texture[row // block][shift : shift + VIDEO_WIDTH]
        yield bytes([128]) * (VIDEO_WIDTH * VIDEO_HEIGHT // 2)


def stock_options(rng: random.Random, count: int) -> Chunks:
    """For blackscholes: spot, strike, rate, yield, volatility, years, kind and two unused."""
    yield f"{count}\n".encode()
    for _ in range(count):
        spot, strike = rng.uniform(40, 110), rng.uniform(40, 110)
        rate, volatility, years = (
            rng.uniform(0.02, 0.1),
            rng.uniform(0.1, 0.6),
            rng.uniform(0.1, 1),
        )
        figures = (
            f"{spot:.2f} {strike:.2f} {rate:.4f} 0.00 {volatility:.2f} {years:.2f}"
        )
        yield f"{figures} {rng.choice('CP')} 0.00 0.00\n".encode()


def netlist(rng: random.Random, elements: int) -> Chunks:
    """For canneal: elements on a square chip with room to spare, each wired to five others."""
    side = math.isqrt(elements) + 2
    yield f"{elements} {side} {side}\n".encode()
    for element in range(elements):
        wires = " ".join(f"e{rng.randrange(elements)}" for _ in range(5))
        yield f"e{element} 1 {wires} END\n".encode()


def fluid(rng: random.Random, particles: int) -> Chunks:
    """For fluidanimate: a still pool that fills the lower part of the program's fixed tank."""
    width, floor = 0.12, -0.075
    side = math.ceil(particles ** (1 / 3))
    spacing = width / side
    yield FLUID_HEADER.pack(1 / spacing, particles)
    lattice = itertools.product(range(side), repeat=3)
    for cell in itertools.islice(lattice, particles):
        y, x, z = ((index + rng.uniform(0.4, 0.6)) * spacing for index in cell)
        yield PARTICLE.pack(x - width / 2, y + floor, z - width / 2, *[0.0] * 6)
