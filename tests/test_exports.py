"""The library exports only what it wraps and the hints, and it wraps all that it should."""

import re

from support import artifact, run

HINTS = {"soba_init", "soba_wait", "pcs_enter", "pcs_exit", "set_base_time"}
# Hooks that a sanitizer and the C runtime call.
HOOKS = {"__asan_default_options", "__gmon_start__"}
# A glibc before 2.39 lacks some of these.
NEWER = re.compile(r"__isoc23_v?f?w?scanf|pidfd_spawnp?|arc4random.*")

# libc's names for stdio, threads and starting processes.
FAMILIES = re.compile(
    r""".*(printf|scanf|spawn|fork|Fork|clone).*
    | (__|_IO_)?f?(put|get|unget)w?(c|s|char|line|delim|w)(_unlocked)?(_chk)?
    | (__)?f(open|dopen|reopen|memopen|close|closeall|read|write|flush|eof|error|ileno|wide
        |seeko?|tello?|[gs]etpos|(un|try)?lockfile)(64)?(_unlocked)?(_chk)?
    | v?(err|warn)x? | error(_at_line)? | [ph]error | psig(nal|info) | rewind | clearerr.*
    | set(v|line)?buf(fer)? | p(open|close) | system | daemon | wordexp | exec.*
    | _*(pthread|thrd|mtx|cnd|sem|tss)_.* | call_once""",
    re.VERBOSE,
)
EXCUSES = {
    "works on memory that the caller owns": r"""
        .*(sn?|sw|as|obstack_v?)(printf|scanf)(_chk)? | .*vsscanf
        | .*_(attr|\w+attr|file_actions)_.* | posix_spawnattr_.*""",
    "is the caller's to lock, or makes a stream that no other thread has yet": r"""
        .*_unlocked(_chk)? | f(open|dopen|memopen)(64)? | set(v|line)?buf(fer)?
        | fileno | fwide | fcloseall""",
    "is an inner name that no header has led to since glibc 2.28": r"""
        _IO_.* | __(printf_fp|vfscanf|clone|vfork) | __pthread_(mutex|rwlock|once).*
        | _pthread_cleanup_(push_defer|pop_restore) | pthread_kill_other_threads_np""",
    "extends printf": r"(register|parse)_printf_.* | printf_size(_info)?",
    "ends or replaces the process or the thread, which is seen": r"""
        v?errx? | exec.* | (pthread|thrd)_exit""",
    "concerns the calling thread's own data": r"""
        _*pthread_(self|equal|key_.*|[gs]etspecific|unwind_next|cleanup_.*
            |(un)?register_cancel) | thrd_(current|equal) | tss_.*
        | (__register|pthread)_atfork""",
    "neither waits nor wakes": r"""
        pthread_([gs]et\w+|(rwlock|spin|barrier)_destroy|rwlock_init
            |mutex_(consistent|[gs]etprioceiling).*) | (mtx|cnd)_(init|destroy)
        | sem_(open|close|unlink) | __pthread_get_minstack""",
}


def exports(library, public=False):
    listing = run(["nm", "-D", "--defined-only", library], "native").succeeded().stdout
    names = [line.split()[-1] for line in listing.decode().splitlines()]
    return {name.split("@")[0] for name in names if not (public and "PRIVATE" in name)}


def system_library(name):
    found = run(["gcc", f"-print-file-name={name}"], "native").succeeded()
    return found.stdout.decode().strip()


def test_nothing_else_is_exported():
    wrappable = exports(system_library("libc.so.6")) | exports(
        system_library("libgomp.so.1")
    )
    others = exports(artifact("libparrot.so")) - wrappable
    assert {name for name in others if not NEWER.fullmatch(name)} == HINTS | HOOKS


def test_every_stdio_thread_and_spawn_name_is_wrapped_or_excused():
    names = set(filter(FAMILIES.fullmatch, exports(system_library("libc.so.6"), True)))
    assert {"fgetws", "pthread_create", "posix_spawn"} <= names
    excused = re.compile("|".join(EXCUSES.values()), re.VERBOSE)
    unwrapped = names - exports(artifact("libparrot.so"))
    assert sorted(name for name in unwrapped if not excused.fullmatch(name)) == []
