// C++ programs that print the order in which their threads ran.
#include <atomic>
#include <condition_variable>
#include <future>
#include <iostream>
#include <mutex>
#include <semaphore>
#include <thread>
#include <vector>

#include "check.h"

template <typename Step> static void take_steps(Step step) {
    std::vector<std::jthread> threads;
    for (int thread = 0; thread < 4; thread++) {
        threads.emplace_back([=] {
            for (int round = 0; round < 6; round++) {
                disturb_timing();
                step(thread);
            }
        });
    }
}

CASE(cout) {
    take_steps([](int thread) { std::cout << "thread " << thread << std::endl; });
}

static void wait_in_turn(bool show_status) {
    std::mutex mutex;
    std::condition_variable changed;
    std::string order;
    take_steps([&](int thread) {
        std::unique_lock lock(mutex);
        changed.notify_one();
        auto status = changed.wait_for(lock, std::chrono::milliseconds(SHORT_MS));
        order += (show_status && status == std::cv_status::timeout ? 'a' : 'A') + thread;
    });
    std::cout << order << '\n';
}

CASE(condition_variable) { wait_in_turn(false); }

// libstdc++ works out the status by reading the clock again, so it repeats only if the clock does.
CASE(wait_status) { wait_in_turn(true); }

CASE(atomics_and_futexes) {
    std::counting_semaphore<2> permits(2);
    std::atomic<uint64_t> order;
    take_steps([&](int thread) {
        permits.acquire();
        auto seen = std::async(std::launch::async, [&] { return order.load(); });
        order = seen.get() * 5 + thread;
        permits.release();
    });
    std::cout << order << '\n';
}

CASE(future) {
    std::promise<int> promise;
    std::jthread setter([&] {
        sleep_ms(50);
        promise.set_value(7);
    });
    CHECK_EQ(promise.get_future().get(), 7);
}
