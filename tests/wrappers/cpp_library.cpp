#include <atomic>
#include <barrier>
#include <condition_variable>
#include <future>
#include <latch>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <thread>

#include "check.h"

using namespace std::chrono_literals;

static void in_three_threads(auto work) { std::jthread first(work), second(work), third(work); }

CASE(condition_variable) {
    std::mutex mutex;
    std::condition_variable changed;
    bool ready = false;
    auto is_ready = [&] { return ready; };
    std::unique_lock held(mutex);
    CHECK_LASTS(3, changed.wait_for(held, 3ms, is_ready), false);
    CHECK_LASTS(3, changed.wait_until(held, std::chrono::system_clock::now() + 3ms, is_ready), false);
    std::jthread announcer([&] {
        std::lock_guard guard(mutex);
        ready = true;
        changed.notify_one();
    });
    CHECK(changed.wait_for(held, 60s, is_ready));
}

CASE(timed_mutexes) {
    std::timed_mutex plain;
    std::shared_timed_mutex shared;
    std::scoped_lock both(plain, shared);
    in_three_threads([&] {
        CHECK_LASTS(3, plain.try_lock_for(3ms), false);
        CHECK_LASTS(3, shared.try_lock_for(3ms), false);
        CHECK_LASTS(3, shared.try_lock_shared_for(3ms), false);
    });
}

CASE(futures) {
    std::promise<int> promise;
    std::future<int> input = promise.get_future();
    CHECK_LASTS(3, input.wait_for(3ms) == std::future_status::timeout, true);
    auto doubled = std::async(std::launch::async, [&] { return 2 * input.get(); });
    std::this_thread::sleep_for(2ms);
    promise.set_value(21);
    CHECK_EQ(doubled.get(), 42);
}

CASE(atomic_wait) {
    std::atomic<int> stage = 0;
    std::jthread partner([&] {
        stage.wait(0);
        let_others_block();
        stage = 2;
        stage.notify_all();
    });
    let_others_block();
    stage = 1;
    stage.notify_one();
    stage.wait(1);
    CHECK_EQ(stage.load(), 2);
}

CASE(counting_semaphore) {
    std::counting_semaphore<4> permits(0);
    CHECK_LASTS(3, permits.try_acquire_for(3ms), false);
    std::jthread taker([&] { permits.acquire(); });
    let_others_block();
    permits.release();
    taker.join();
    CHECK(!permits.try_acquire());
}

CASE(latch_and_barrier) {
    int phases = 0;
    std::latch started(3);
    std::barrier barrier(3, [&]() noexcept { phases++; });
    in_three_threads([&] {
        started.arrive_and_wait();
        for (int phase = 1; phase <= 5; phase++) {
            barrier.arrive_and_wait();
            CHECK_EQ(phases, phase);
        }
    });
}

CASE(stop_token) {
    std::mutex mutex;
    std::condition_variable_any never;
    std::jthread waiter([&](std::stop_token token) {
        std::unique_lock held(mutex);
        CHECK(!never.wait(held, token, [] { return false; }));
    });
    let_others_block();
}

CASE(static_guard) {
    int constructions = 0;
    in_three_threads([&] {
        static int value = (let_others_block(), ++constructions);
        CHECK_EQ(value, 1);
    });
}

CASE(call_once_that_throws) {
    std::once_flag flag;
    int attempts = 0;
    std::atomic<int> caught = 0;
    in_three_threads([&] {
        try {
            std::call_once(flag, [&] {
                let_others_block();
                if (++attempts == 1) throw attempts;
            });
        } catch (int) {
            caught++;
        }
    });
    CHECK_EQ(attempts, 2);
    CHECK_EQ(caught.load(), 1);
}

struct Counted {
    static inline std::mutex mutex;
    static inline int destroyed;
    ~Counted() {
        std::lock_guard guard(mutex);
        destroyed++;
    }
};

CASE(thread_local_destructors_lock) {
    in_three_threads([] { thread_local Counted counted; });
    CHECK_EQ(Counted::destroyed, 3);
}

CASE(pthread_exit_runs_destructors) {
    run_threads(3, [](void *) -> void * {
        Counted counted;
        pthread_exit(nullptr);
    });
    CHECK_EQ(Counted::destroyed, 3);
}

THREAD(block_with_a_destructor) {
    Counted counted;
    if (arg) sem_wait(static_cast<sem_t *>(arg));
    else sleep(60);
    return nullptr;
}

CASE(cancellation_runs_destructors) {
    for (sem_t *semaphore : {new_semaphore(0), static_cast<sem_t *>(nullptr)}) {
        pthread_t thread = spawn(block_with_a_destructor, semaphore);
        let_others_block();
        OK(pthread_cancel(thread));
        CHECK(join(thread) == PTHREAD_CANCELED);
    }
    CHECK_EQ(Counted::destroyed, 2);
}
