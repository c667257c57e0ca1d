// A timer takes any wake-up before its deadline for a cancellation, so after a spurious one it never fires.
// After https://github.com/canonical/multipass/issues/2878
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>
struct Timer {
    std::mutex guard;
    std::condition_variable changed;
    bool cancelled = false, fired = false;
    void run(std::chrono::milliseconds delay) {
        std::unique_lock<std::mutex> held(guard);
#ifdef FIXED
        fired = !changed.wait_for(held, delay, [this] { return cancelled; });
#else
        fired = !cancelled && changed.wait_for(held, delay) == std::cv_status::timeout;
#endif
    }
};
int main() {
    Timer timer;
    std::thread([&] { timer.run(std::chrono::milliseconds(10)); }).join();
    assert(timer.fired);
}
