"""The library's folders are layers: each is small, and uses only those below it."""

import re

import pytest
from support import ROOT

LIBRARY = ROOT / "parrot-so/src"
MOST_MODULES = 14
COMMENT_OR_TEXT = re.compile(
    r"""'\\?"'|"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/""", re.DOTALL
)
PATH_START = re.compile(r"\b(crate::|(?:super::)+)\s*")


def code_of(file):
    """A Rust file without its comments and strings, on the same lines."""
    return COMMENT_OR_TEXT.sub(lambda it: "\n" * it[0].count("\n"), file.read_text())


def layers_of(source):
    """From the bottom up."""
    declaration = r"^(?:pub\S* )?mod (\w+);"
    return re.findall(declaration, code_of(source / "lib.rs"), re.MULTILINE)


def first_names(path):
    """The name that a path starts with, or that of each path in a group."""
    if not path.startswith("{"):
        return re.findall(r"^\w+", path)
    names, depth = [], 0
    for mark, name in re.findall(r"([{},])\s*(\w*)", path):
        depth += {"{": 1, "}": -1, ",": 0}[mark]
        if depth == 0:
            break
        if depth == 1 and name:
            names.append(name)
    return names


def names_from_the_root(source, file):
    """Each line number and name that a file reaches through the crate's root."""
    code = code_of(file)
    depth = len(file.relative_to(source).parts) - (file.name == "mod.rs")
    for start in PATH_START.finditer(code):
        if start[1] == "crate::" or start[1].count("super") >= depth:
            line = code.count("\n", 0, start.start()) + 1
            yield from ((line, name) for name in first_names(code[start.end() :]))


def upward_paths(source):
    layers = layers_of(source)
    return [
        f"{file.relative_to(source)}:{line} uses {name}"
        for height, layer in enumerate(layers)
        for file in sorted(
            [*source.glob(f"{layer}.rs"), *source.glob(f"{layer}/**/*.rs")]
        )
        for line, name in names_from_the_root(source, file)
        if name in layers[height + 1 :]
    ]


def crowded_folders(source):
    def modules(folder):
        files = [*folder.glob("*.rs"), *folder.glob("*/mod.rs")]
        return sum(
            file.parent != folder or file.stem not in ("mod", "lib") for file in files
        )

    folders = {file.parent.relative_to(source) for file in source.rglob("*.rs")}
    return sorted(
        str(folder)
        for folder in folders
        if folder.parts[:1] != ("wrap",) and modules(source / folder) > MOST_MODULES
    )


@pytest.fixture
def made_up(tmp_path):
    """Writes a library of three layers, with the given files."""

    def write(files):
        root = {"lib.rs": "#[macro_use]\nmod os;\nmod turns;\nmod wrap;\n"}
        for name, text in (root | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def test_every_folder_is_a_layer():
    entries = {path.stem for path in LIBRARY.iterdir()} - {"lib"}
    assert set(layers_of(LIBRARY)) == entries


def test_no_path_points_upward():
    assert upward_paths(LIBRARY) == []


def test_no_folder_is_crowded():
    assert crowded_folders(LIBRARY) == []


def test_the_manual_draws_the_layers_in_order():
    page = (ROOT / "docs/architecture.md").read_text()
    drawn = re.findall(r"^ *│ (\w+)/ ", page, re.MULTILINE)
    assert drawn[::-1] == layers_of(LIBRARY)


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("turns/call.rs", "use crate::wrap::mutex::Mutex;"),
        ("turns/call.rs", "use crate::{os::{sys, tls},\n    wrap::mutex};"),
        ("turns/call.rs", 'fn f() { g("//", \'"\'); crate::wrap::lock("") }'),
        ("turns/call.rs", "macro_rules! m { () => { $crate::wrap::lock() } }"),
        ("turns/call.rs", "use super::super::wrap;"),
        ("turns/mod.rs", "use super::{os, wrap};"),
        ("turns/inner/deep.rs", "use crate::wrap as above;"),
        ("os.rs", "use super::wrap;"),
    ],
)
def test_an_upward_path_is_caught(made_up, file, code):
    source = made_up({file: f"/* Two\nlines. */\n{code}\n"})
    assert upward_paths(source) == [f"{file}:3 uses wrap"]


@pytest.mark.parametrize(
    "code",
    [
        "use crate::{os::{sys, wrap}, turns::host};\nuse other::{a, wrap};",
        "use super::wrap;",
        '// crate::wrap\nconst TEXT: &str = "crate::wrap";',
    ],
)
def test_other_paths_are_let_through(made_up, code):
    assert upward_paths(made_up({"turns/call.rs": code})) == []


def test_a_crowded_folder_is_caught(made_up):
    sizes = {"os": MOST_MODULES, "turns": MOST_MODULES, "wrap": MOST_MODULES + 1}
    files = {f"{name}/m{n}.rs": "" for name, size in sizes.items() for n in range(size)}
    source = made_up(files | {"os/mod.rs": "", "turns/inner/mod.rs": ""})
    assert crowded_folders(source) == ["turns"]
