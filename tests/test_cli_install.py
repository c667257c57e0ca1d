"""Installing, in an empty home directory with a space in its path."""

import json
import shutil
from pathlib import Path

import pytest
from cli_support import printed
from support import BUILD_DIR, ROOT, TESTS, artifact, run

HINTED = TESTS / "cli/workers.c"
# Builds a hinted program with the compiler flags in $1, then verifies it and pigz.
TRY_IT = """set -e
eval "cc $1 -D_GNU_SOURCE -pthread \\"\\$0\\" -o hinted"
./hinted 3 0 soft
parrot verify -n 2 ./hinted 3 0 soft
seq 100000 | parrot verify -n 2 -- pigz -n -p 2 -b 32
"""


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "my home"
    (folder / "target").mkdir(parents=True)
    (folder / "target/release").symlink_to(BUILD_DIR)
    return folder


def as_user(home, prefix, script, *words, **variables):
    env = {
        "HOME": str(home),
        "PATH": f"{prefix}/bin:/usr/bin:/bin",
        "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig",
        "TMPDIR": str(home.parent),
        "XDG_CACHE_HOME": "",
        "XDG_RUNTIME_DIR": "",
        "CARGO_TARGET_DIR": str(home / "target"),
    }
    result = run(["bash", "-c", script, *words], "native", 180, env=env | variables)
    return printed(result.succeeded()).strip()


def assert_works(home, prefix, flags_command):
    flags = as_user(home, prefix, flags_command)
    text = as_user(home, prefix, TRY_IT, HINTED, flags)
    assert text.count("2 runs agree") == text.count(" turns, schedule ") == 2


def assert_links(home, prefix, flags_command):
    script = """eval "cc -D_GNU_SOURCE \\"\\$0\\" $1 -o linked"
    PARROT_REPORT=report ./linked 3 0 soft >/dev/null; cat report"""
    flags = as_user(home, prefix, flags_command)
    assert json.loads(as_user(home, prefix, script, HINTED, flags))["threads"] == 3


def lone_command(home):
    """What `cargo install` leaves."""
    (home / "bin").mkdir()
    shutil.copy(artifact("parrot"), home / "bin")


def test_the_command_alone_is_enough(home):
    lone_command(home)
    assert_works(home, home, "parrot env --cflags")


def test_a_linked_program_needs_no_preloading(home):
    lone_command(home)
    flags = 'eval "$(parrot env)"; echo $PARROT_CFLAGS $PARROT_LIBS'
    assert_links(home, home, flags)


def test_the_library_is_unpacked_safely_and_repaired(home, tmp_path):
    lone_command(home)
    cache = tmp_path / "cache"

    def unpack():
        script = "for _ in 1 2 3 4; do parrot env --library & done | sort -u"
        return Path(as_user(home, home, script, XDG_CACHE_HOME=str(cache)))

    library = unpack()
    assert library.is_relative_to(cache) and list(library.parent.iterdir()) == [library]
    content = library.read_bytes()
    library.write_bytes(b"changed")
    assert unpack().read_bytes() == content
    cache.chmod(0o777)
    assert not unpack().is_relative_to(cache)


def test_make_install_and_uninstall(home):
    prefix = home / "a:b"
    install = ROOT / "packaging/install.sh"
    as_user(home, prefix, '"$0" install', install, PREFIX="~/a:b")
    # PATH cannot hold the colon either.
    link = home / "link"
    link.symlink_to(prefix)
    assert_works(home, link, "pkg-config --cflags parrot")
    assert_links(home, link, "pkg-config --cflags --libs parrot")
    with (prefix / "lib/libparrot.so").open("ab") as library:
        library.write(b"installed")
    assert as_user(home, link, 'tail -c 9 "$(parrot env --library)"') == "installed"
    assert "timeout" in (prefix / "share/man/man1/parrot-verify.1").read_text()
    complete = """source "$0"; COMP_WORDS=(parrot ver); COMP_CWORD=1
    _parrot parrot ver parrot; echo "${COMPREPLY[@]}" """
    script = prefix / "share/bash-completion/completions/parrot"
    assert as_user(home, link, complete, script) == "verify"
    as_user(home, link, '"$0" uninstall', install, PREFIX=str(prefix))
    assert not [path for path in prefix.rglob("*") if path.is_file()]


def test_the_debian_package(home):
    package = as_user(home, home, '"$0"', ROOT / "packaging/build-deb.sh")
    assert "libc6" in as_user(home, home, 'dpkg-deb --field "$0" Depends', package)
    as_user(home, home, 'dpkg -x "$0" ~', package)
    assert_works(home, home / "usr", "pkg-config --cflags parrot")
