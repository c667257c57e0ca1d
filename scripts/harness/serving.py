"""One run of a server: start it on loopback, load it, question it and shut it down."""

import socket
import time
from pathlib import Path

from .errors import RunFailed
from .model import Service, Workload
from .process import Process

LOOPBACK = "127.0.0.1"
ANSWERS = "answers"
REPLY_TIMEOUT = 10
POLL_INTERVAL = 0.01


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def exchange(port: int, request: bytes) -> bytes:
    """Sends a request that makes the server hang up, and returns all that it says first."""
    with socket.create_connection((LOOPBACK, port), REPLY_TIMEOUT) as connection:
        connection.sendall(request)
        with connection.makefile("rb") as replies:
            return replies.read()


def drive(
    server: Process,
    service: Service,
    port: int,
    work: Workload,
    directory: Path,
    timeout: float,
) -> float:
    """Returns the seconds that the load took, and leaves the answers in `directory`."""
    client_directory = directory / "client"
    client_directory.mkdir()
    try:
        _await_listening(server, service, port)
        with Process(
            [service.client, *service.load(port, work)], client_directory, timeout
        ) as load:
            load.finish()
        seconds = service.load_seconds((client_directory / "stdout").read_text())
        (directory / ANSWERS).write_bytes(service.answers(port))
        exchange(port, service.shutdown)
    except (OSError, ValueError) as error:
        if server.has_ended():
            server.finish()
        raise RunFailed(f"the server did not answer properly: {error}") from error
    server.finish()
    return seconds


def _await_listening(server: Process, service: Service, port: int) -> None:
    while not server.has_ended():
        try:
            process_id = service.process_id(port)
        except ConnectionRefusedError:
            time.sleep(POLL_INTERVAL)
            continue
        if not server.includes(process_id):
            raise RunFailed(f"another process took port {port}; run again")
        return
    raise ConnectionError("it ended before it listened")
