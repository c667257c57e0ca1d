// A pool declares its thread before its mutex, so the mutex is destroyed while the worker may still lock it.
// After https://github.com/Desbordante/desbordante-core/pull/753
#include <chrono>
#include <future>
#include <mutex>
#include <pthread.h>
#include <thread>
struct Mutex {
    pthread_mutex_t raw = PTHREAD_MUTEX_INITIALIZER;
    void lock() { pthread_mutex_lock(&raw); }
    void unlock() { pthread_mutex_unlock(&raw); }
    ~Mutex() { pthread_mutex_destroy(&raw); }
};
struct Pool {
    std::jthread worker;
    Mutex guard;
    int busy = 0;
    void count(int change) {
        std::lock_guard<Mutex> held(guard);
        busy += change;
    }
    std::future<int> submit(int input) {
        std::promise<int> promise;
        auto future = promise.get_future();
        count(1);
        worker = std::jthread([this, input, promise = std::move(promise)]() mutable {
            promise.set_value(input * input);
            count(-1);
        });
        return future;
    }
#ifdef FIXED
    ~Pool() { worker = {}; }
#endif
};
int main() {
    Pool pool;
    int square = pool.submit(3).get();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    return square - 9;
}
