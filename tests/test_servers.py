"""Redis and memcached serve real clients on loopback, and shut down cleanly."""

import os
import re
import socket

from support import Process, amount, run, wait_until

HOST = "127.0.0.1"
REQUESTS = amount(500, 20_000)


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def await_listening(server, port):
    def accepts():
        assert server.child.poll() is None, server.text("stderr")
        with socket.socket() as probe:
            return probe.connect_ex((HOST, port)) == 0

    wait_until(accepts, "the server to listen")


def client(*command):
    return run(command, "native", timeout=120).succeeded().stdout.decode()


def assert_clean_shutdown(server):
    result = server.finish().succeeded()
    assert "parrot: " not in result.stderr
    assert "network" in result.causes
    assert result.report["threads"] >= 4


def test_redis(mode):
    port = free_port()
    address = ["-h", HOST, "-p", port]
    command = ["redis-server", "--bind", HOST, "--port", port, "--save", ""]
    with Process(command, mode) as server:
        await_listening(server, port)
        load = ["-n", REQUESTS, "-c", 8, "-t", "set,get,incr,lpush"]
        client("redis-benchmark", *address, *load)

        def ask(*words):
            return client("redis-cli", *address, *words).strip()

        assert ask("get", "counter:__rand_int__") == str(REQUESTS)
        assert ask("llen", "mylist") == str(REQUESTS)
        # A forked child saves the keys, and then a background thread frees them.
        ask("bgsave")
        wait_until(lambda: "rdb_bgsave_in_progress:0" in ask("info"), "the save")
        assert b"counter:" in (server.folder / "dump.rdb").read_bytes()
        ask("flushall", "async")
        wait_until(lambda: "lazyfreed_objects:3" in ask("info"), "the keys to be freed")
        ask("shutdown", "nosave")
        assert_clean_shutdown(server)


def test_memcached(mode):
    port = free_port()
    user = ["-u", "root"] if os.geteuid() == 0 else []
    command = ["memcached", "-l", HOST, "-p", port, "-U", 0, "-t", 4, "-m", 512, *user]
    servers = f"--servers={HOST}:{port}"
    with Process(command, mode) as server:
        await_listening(server, port)
        each = REQUESTS // 4
        client("memcslap", servers, "--concurrency=4", f"--execute-number={each}")
        sets = re.findall(r"cmd_set: (\d+)", client("memcstat", servers))
        assert sets == [str(REQUESTS)]
        (server.folder / "parrot").write_text("polly")
        client("memccp", servers, "--basename", server.folder / "parrot")
        assert client("memccat", servers, "parrot").strip() == "polly"
        server.child.terminate()
        assert_clean_shutdown(server)
