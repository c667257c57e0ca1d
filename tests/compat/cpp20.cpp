// A heat diffusion and a job queue, on the waiting primitives of C++20.
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <future>
#include <iostream>
#include <latch>
#include <numeric>
#include <queue>
#include <semaphore>
#include <thread>
#include <vector>

constexpr int workers = 4;

static long diffuse() {
    constexpr int cells = 4000;
    std::vector<long> heat(cells + 2), next(cells + 2);
    heat[cells / 2] = 1L << 40;
    std::barrier step_done(workers, [&]() noexcept { heat.swap(next); });
    std::latch finished(workers);
    std::vector<std::jthread> threads;
    for (int worker = 0; worker < workers; worker++) {
        threads.emplace_back([&, worker] {
            for (int step = 0; step < 200; step++) {
                for (int i = 1 + worker; i <= cells; i += workers)
                    next[i] = (heat[i - 1] + 2 * heat[i] + heat[i + 1]) / 4;
                step_done.arrive_and_wait();
            }
            finished.count_down();
        });
    }
    finished.wait();
    return heat[cells / 2];
}

static long run_jobs() {
    constexpr int jobs = 300;
    std::mutex mutex;
    std::condition_variable_any queued;
    std::queue<std::packaged_task<long()>> queue;
    std::counting_semaphore<8> room(8);
    std::atomic<int> done;
    std::vector<std::jthread> threads;
    for (int worker = 0; worker < workers; worker++) {
        threads.emplace_back([&](std::stop_token stop) {
            std::unique_lock lock(mutex);
            while (queued.wait(lock, stop, [&] { return !queue.empty(); })) {
                auto job = std::move(queue.front());
                queue.pop();
                lock.unlock();
                job();
                room.release();
                done++;
                done.notify_one();
                lock.lock();
            }
        });
    }
    std::vector<std::future<long>> results;
    for (long number = 0; number < jobs; number++) {
        room.acquire();
        std::scoped_lock lock(mutex);
        results.push_back(queue.emplace([=] { return number * number; }).get_future());
        queued.notify_one();
    }
    for (int seen; (seen = done) < jobs;) done.wait(seen);
    return std::accumulate(results.begin(), results.end(), 0L,
                           [](long sum, auto &result) { return sum + result.get(); });
}

int main() {
    auto heat = std::async(std::launch::async, diffuse);
    long squares = run_jobs();
    std::cout << heat.get() << ' ' << squares << '\n';
}
