"""threading, queue and concurrent.futures, with results that do not depend on the order."""

import hashlib
import queue
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

WORKERS = 4


def digest(number):
    # Hashing this much releases the interpreter lock.
    return hashlib.sha256(number.to_bytes(4) * 20_000).hexdigest()


def through_a_queue():
    jobs, digests, lock = queue.Queue(maxsize=3), set(), threading.Lock()
    everyone = threading.Barrier(WORKERS)

    def work():
        everyone.wait()
        for number in iter(jobs.get, None):
            result = digest(number)
            with lock:
                digests.add(result)

    threads = [threading.Thread(target=work) for _ in range(WORKERS)]
    for thread in threads:
        thread.start()
    for job in [*range(200), *[None] * WORKERS]:
        jobs.put(job)
    for thread in threads:
        thread.join()
    return digests


def through_futures():
    with ThreadPoolExecutor(WORKERS) as pool:
        futures = [pool.submit(digest, number) for number in range(200)]
        return {future.result() for future in as_completed(futures, timeout=60)}


digests = through_a_queue()
assert digests == through_futures()
fired = threading.Event()
threading.Timer(0.01, fired.set).start()
assert fired.wait(60)
print(len(digests), min(digests), max(digests))
