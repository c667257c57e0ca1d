"""The library exports only what it wraps, and the hints."""

from support import artifact, run

HINTS = {"soba_init", "soba_wait", "pcs_enter", "pcs_exit", "set_base_time"}


def exports(library):
    listing = run(["nm", "-D", "--defined-only", library], "native").succeeded().stdout
    return {line.split()[-1].split("@")[0] for line in listing.decode().splitlines()}


def system_library(name):
    found = run(["gcc", f"-print-file-name={name}"], "native").succeeded()
    return found.stdout.decode().strip()


def test_nothing_else_is_exported():
    wrappable = exports(system_library("libc.so.6")) | exports(
        system_library("libgomp.so.1")
    )
    assert exports(artifact("libparrot.so")) - wrappable == HINTS
