"""Redis and memcached, each under its usual load generator."""

import os
import re
from collections.abc import Sequence

from ..model import PORT, Check, Job, Program, Service, Workload
from ..serving import ANSWERS, LOOPBACK, exchange

MEMCACHED_THREADS = 4


def programs() -> list[Program]:
    redis = Service(
        client="redis-benchmark",
        process_id=lambda port: int(
            _find(r"process_id:(\d+)", _ask_redis(port, "INFO server"))
        ),
        load=_redis_load,
        load_seconds=lambda printed: _total(
            r"requests completed in ([\d.]+) seconds", printed
        ),
        answers=_redis_answers,
        shutdown=b"SHUTDOWN NOSAVE\r\n",
    )
    memcached = Service(
        client="memcslap",
        process_id=lambda port: int(
            _find(r"STAT pid (\d+)", _ask_memcached(port, "stats"))
        ),
        load=_memcached_load,
        load_seconds=lambda printed: _total(
            r"keys by +\d+ threads: +([\d.]+) seconds", printed
        ),
        answers=_memcached_answers,
        shutdown=b"shutdown\r\n",
    )
    check = Check([ANSWERS])
    for_redis = "install packages redis-server and redis-tools"
    for_memcached = "install packages memcached and libmemcached-tools"
    return [
        Program("redis", "redis-server", for_redis, _redis, check, service=redis),
        Program(
            "memcached",
            "memcached",
            for_memcached,
            _memcached,
            check,
            service=memcached,
        ),
    ]


def _redis(_: Workload) -> Job:
    return Job(["--bind", LOOPBACK, "--port", PORT, "--save", "", "--appendonly", "no"])


def _redis_load(port: int, work: Workload) -> Sequence[object]:
    return ["-h", LOOPBACK, "-p", port, "-n", work.sized(12_000), "-t", "set,get,incr"]


def _ask_redis(port: int, *commands: str) -> str:
    return _converse(port, [*commands, "QUIT"])


def _redis_answers(port: int) -> bytes:
    # The load's INCR test counts its requests in this key.
    counted = _find(r"\$\d+\r\n(\d+)", _ask_redis(port, "GET counter:__rand_int__"))
    return (
        counted + _ask_redis(port, "SET probe polly", "GET probe", "DBSIZE")
    ).encode()


def _memcached(_: Workload) -> Job:
    user = ["-u", "root"] if os.geteuid() == 0 else []
    listening = ["-l", LOOPBACK, "-p", PORT, "-U", 0]
    return Job(
        [*listening, "-t", MEMCACHED_THREADS, "-m", 1024, "--enable-shutdown", *user]
    )


def _memcached_load(port: int, work: Workload) -> Sequence[object]:
    clients = f"--concurrency={2 * MEMCACHED_THREADS}"
    return [
        f"--servers={LOOPBACK}:{port}",
        clients,
        f"--execute-number={work.sized(3000)}",
    ]


def _ask_memcached(port: int, *commands: str) -> str:
    return _converse(port, [*commands, "quit"])


def _memcached_answers(port: int) -> bytes:
    statistics = _ask_memcached(port, "stats")
    counts = [
        _find(rf"STAT {name} (\d+)", statistics) for name in ("cmd_set", "get_hits")
    ]
    probe = _ask_memcached(port, "set probe 0 0 5", "polly", "get probe")
    return " ".join([*counts, probe]).encode()


def _converse(port: int, lines: Sequence[str]) -> str:
    return exchange(port, "".join(f"{line}\r\n" for line in lines).encode()).decode()


def _find_all(pattern: str, printed: str) -> list[str]:
    found = re.findall(pattern, printed)
    if not found:
        raise ValueError(f"expected {pattern!r} in {printed[-200:]!r}")
    return found


def _find(pattern: str, printed: str) -> str:
    return _find_all(pattern, printed)[0]


def _total(pattern: str, printed: str) -> float:
    seconds = sum(map(float, _find_all(pattern, printed)))
    if seconds == 0:
        raise ValueError("the load was too short for its client to time; raise --scale")
    return seconds
