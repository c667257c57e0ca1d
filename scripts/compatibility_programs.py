"""The programs that compatibility.py runs, and how each is prepared."""

import random
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import SetupError

ROOT = Path(__file__).resolve().parent.parent
SOURCES = ROOT / "tests/compat"
WORK = ROOT / "target/compat"

Command = Sequence[object]


@dataclass(frozen=True)
class Program:
    title: str
    # Builds what the program needs, and gives its command.
    prepare: Callable[[], Command]
    # Its lines of output come in any order.
    unordered: bool = False
    # Its output has timings, or depends on the schedule or the cores, so none is the right one.
    unsteady: bool = False
    # It computes while it polls, so by turns it would wait out the usual patience.
    polls: bool = False


def tool(name: str, package: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise SetupError(f"install {package}")
    return path


def make(*command: object) -> None:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        print(done.stderr, file=sys.stderr)
        raise SetupError(f"{Path(words[0]).name} could not build it")


def compiled(name: str, *flags: str) -> Command:
    source, binary = SOURCES / name, WORK / Path(name).stem
    if not binary.exists() or binary.stat().st_mtime < source.stat().st_mtime:
        is_c = source.suffix == ".c"
        compiler = [tool("gcc", "gcc")] if is_c else [tool("g++", "g++"), "-std=c++20"]
        warnings = ["-Wall", "-Wextra", "-Werror"]
        make(*compiler, *warnings, "-O2", "-pthread", source, *flags, "-o", binary)
    return [binary]


def rust(name: str) -> Command:
    places = [f"--manifest-path={SOURCES}/rust/Cargo.toml", f"--target-dir={WORK}"]
    make(tool("cargo", "Rust"), "build", "--release", "--locked", *places)
    return [WORK / "release" / name]


def python() -> Command:
    return [tool("/usr/bin/python3", "python3"), SOURCES / "python_threads.py"]


def tree() -> Path:
    generator = random.Random(1)
    for number in range(100):
        folder = WORK / "tree" / str(number % 7)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.txt").write_text(generator.randbytes(20_000).hex("\n", 20))
    return WORK / "tree"


def ripgrep() -> Command:
    return [tool("rg", "ripgrep"), "-j4", "--no-ignore", "c[0-9]ffe", tree()]


def image() -> Path:
    path = WORK / "noise.ppm"
    pixels = random.Random(1).randbytes(3 * 640 * 480)
    path.write_bytes(b"P6\n640 480\n255\n" + pixels)
    return path


def graphicsmagick() -> Command:
    steps = ["-blur", "0x2", "-resize", "70%", "-rotate", "10"]
    return [tool("gm", "graphicsmagick"), "convert", image(), *steps, "ppm:-"]


def ffmpeg() -> Command:
    return [
        tool("ffmpeg", "ffmpeg"),
        *("-nostdin", "-loglevel", "error", "-filter_threads", 4),
        *("-f", "lavfi", "-i", "testsrc=duration=2:size=320x240", "-vf", "gblur"),
        *("-c:v", "mpeg4", "-threads", 4, "-f", "framemd5", "-"),
    ]


def node() -> Command:
    # V8 draws these seeds at random otherwise, and its work depends on them.
    seeds = ["--hash-seed=1", "--random-seed=1"]
    return [tool("node", "nodejs"), *seeds, SOURCES / "workers.js"]


def java() -> Command:
    make(tool("javac", "default-jdk"), "-d", WORK, SOURCES / "Workers.java")
    return [tool("java", "default-jdk"), "-Xmx64m", "-cp", WORK, "Workers"]


def parallel_make() -> Command:
    tool("pigz", "pigz")
    return [tool("make", "make"), "-j4", "-f", SOURCES / "build.mk"]


def text() -> Path:
    path, generator = WORK / "words.txt", random.Random(1)
    words = [generator.randbytes(4).hex() for _ in range(2000)]
    path.write_text(
        "".join(" ".join(generator.choices(words, k=3)) + "\n" for _ in range(150_000))
    )
    return path


def video() -> Path:
    path, generator = WORK / "noise.y4m", random.Random(1)
    size = 352 * 288 * 3 // 2
    strip = bytes(
        index // 7 % 200 + generator.randrange(16) for index in range(2 * size)
    )
    frames = [b"FRAME\n" + strip[3 * number :][:size] for number in range(12)]
    path.write_bytes(b"YUV4MPEG2 W352 H288 F25:1 Ip A1:1 C420jpeg\n" + b"".join(frames))
    return path


def packaged(title: str, package: str, line: str, unsteady: bool = False) -> Program:
    """A command line, in which a name such as TEXT stands for an input."""

    def prepare() -> Command:
        name, *words = shlex.split(line)
        inputs = {"TEXT": text, "VIDEO": video, "IMAGE": image, "TREE": tree}
        return [
            tool(name, package),
            *(
                inputs[word]()
                if word in inputs
                else word.replace("SOURCES", str(SOURCES))
                for word in words
            ),
        ]

    return Program(title, prepare, unsteady=unsteady)


def numeric(name: str, interpreter: object = "/usr/bin/python3") -> Command:
    return [interpreter, "-B", SOURCES / "numeric.py", name]


def from_pypi(name: str, *requirements: str) -> Command:
    environment = WORK / f"venv-{name}"
    make(tool("/usr/bin/python3", "python3-venv"), "-m", "venv", environment)
    make(environment / "bin/pip", "install", "--quiet", *requirements)
    return numeric(name, environment / "bin/python")


def qt() -> Command:
    asked = [tool("pkg-config", "pkg-config"), "--cflags", "--libs", "Qt5Core"]
    flags = subprocess.run(asked, capture_output=True, text=True, check=False).stdout
    if not flags:
        raise SetupError("install qtbase5-dev")
    return compiled("qt_pool.cpp", "-fPIC", *flags.replace("-I", "-isystem").split())


def libomp() -> Command:
    binary = WORK / "openmp_sum_llvm"
    make(
        tool("clang", "clang"),
        "-O2",
        "-fopenmp",
        SOURCES / "openmp_sum.c",
        "-o",
        binary,
    )
    return [binary]


PROGRAMS = {
    "python": Program("Python: threading, queue, concurrent.futures", python),
    "ripgrep": Program("ripgrep", ripgrep, unordered=True),
    "rayon": Program("Rust on rayon", lambda: rust("on_rayon")),
    "tokio": Program("Rust on tokio", lambda: rust("on_tokio")),
    "cpp20": Program("C++20: latch, barrier, futures", lambda: compiled("cpp20.cpp")),
    "sort": Program(
        "libstdc++ parallel-mode sort",
        lambda: compiled("parallel_sort.cpp", "-fopenmp"),
    ),
    "graphicsmagick": Program("GraphicsMagick (OpenMP)", graphicsmagick),
    "ffmpeg": Program("ffmpeg", ffmpeg),
    "bdb": Program(
        "Berkeley DB transactions", lambda: compiled("berkeley_db.c", "-ldb")
    ),
    "node": Program("Node.js workers", node),
    "java": Program("Java", java),
    "make": Program("`make -j4` with gcc and pigz", parallel_make),
    "libgomp": Program(
        "A float sum on GCC's OpenMP",
        lambda: compiled("openmp_sum.c", "-fopenmp"),
        unsteady=True,
    ),
    "libomp": Program("A float sum on LLVM's OpenMP", libomp, unsteady=True),
    "tbb": Program(
        "A float sum on TBB", lambda: compiled("tbb_sum.cpp", "-ltbb"), unsteady=True
    ),
    "qt": Program("A Qt thread pool", qt, unsteady=True),
    "numpy": Program("numpy on OpenBLAS", lambda: numeric("numpy"), unsteady=True),
    "sklearn": Program("scikit-learn", lambda: numeric("sklearn"), unsteady=True),
    "polars": Program(
        "polars", lambda: from_pypi("polars", "polars==1.31.0"), unsteady=True
    ),
    "duckdb": Program(
        "DuckDB", lambda: from_pypi("duckdb", "duckdb==1.3.2"), unsteady=True
    ),
    "stockfish": replace(
        packaged("Stockfish", "stockfish", "/usr/games/stockfish bench 16 3 6", True),
        polls=True,
    ),
    "rocksdb": packaged(
        "RocksDB's db_bench",
        "rocksdb-tools",
        "db_bench --db=db --benchmarks=fillrandom,readrandom --num=2000 --threads=3 --compression_type=none",
        True,
    ),
    "pigz": packaged("pigz", "pigz", "pigz -n -p4 -c TEXT"),
    "pbzip2": packaged("pbzip2", "pbzip2", "pbzip2 -p4 -c TEXT"),
    "lbzip2": packaged("lbzip2", "lbzip2", "lbzip2 -n4 -c TEXT"),
    "plzip": packaged("plzip", "plzip", "plzip -0 -n4 -c TEXT"),
    "xz": packaged("xz", "xz-utils", "xz -0 -T4 -c TEXT"),
    "zstd": packaged("zstd", "zstd", "zstd -1 -T4 -c TEXT"),
    "bgzip": packaged("bgzip", "tabix", "bgzip -@4 -c TEXT"),
    "gnu-sort": packaged("GNU sort", "coreutils", "sort --parallel=4 TEXT"),
    "x264": packaged("x264", "x264", "x264 --quiet --threads 4 -o - VIDEO"),
    "x265": packaged(
        "x265",
        "x265",
        "x265 --preset ultrafast --pools 4 --no-info -o - --input VIDEO",
        True,
    ),
    "vpxenc": packaged(
        "vpxenc",
        "vpx-tools",
        "vpxenc --codec=vp8 --good --threads=4 -q -o - VIDEO",
        True,
    ),
    "aomenc": packaged(
        "aomenc",
        "aom-tools",
        "aomenc --rt --cpu-used=8 --threads=4 --ivf -q -o - VIDEO",
    ),
    "cwebp": packaged("cwebp", "webp", "cwebp -quiet -mt IMAGE -o -"),
    "openjpeg": packaged(
        "OpenJPEG",
        "libopenjp2-tools",
        "opj_compress -threads 4 -i IMAGE -o out.jp2",
        True,
    ),
    "vips": packaged(
        "vips", "libvips-tools", "vips deviate IMAGE --vips-concurrency=4"
    ),
    "git": packaged(
        "git grep", "git", "git -C TREE grep --no-index --threads=4 c[0-9]ffe"
    ),
    "fd": packaged("fd", "fd-find", "fdfind -j4 --no-ignore txt TREE", True),
    "sqlite": packaged(
        "SQLite's sorter", "sqlite3", "sqlite3 :memory: '.read SOURCES/sorter.sql'"
    ),
    "ruby": packaged("Ruby threads", "ruby", "ruby SOURCES/threads.rb", True),
    "perl": packaged("Perl threads", "perl", "perl SOURCES/threads.pl", True),
}
