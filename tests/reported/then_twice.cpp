// Both sides of a future look for the other after unlocking, so both can run the continuation and set its promise.
// After https://github.com/rpz80/cf/issues/2
#include <atomic>
#include <functional>
#include <future>
#include <mutex>
#include <thread>
struct Stage {
    std::mutex guard;
    std::atomic<bool> finished{false}, chained{false};
    std::function<void()> next;
    void meet(std::atomic<bool> &mine, std::atomic<bool> &theirs) {
        std::unique_lock<std::mutex> held(guard);
        mine = true;
#ifdef FIXED
        bool is_second = theirs;
        held.unlock();
#else
        held.unlock();
        bool is_second = theirs;
#endif
        if (is_second) next();
    }
    void finish() { meet(finished, chained); }
    void then(std::function<void()> continuation) {
        next = std::move(continuation);
        meet(chained, finished);
    }
};
int main() {
    Stage stage;
    std::promise<int> result;
    auto future = result.get_future();
    std::jthread worker([&] { stage.finish(); });
    stage.then([&] { result.set_value(2); });
    return future.get() - 2;
}
