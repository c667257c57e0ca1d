// Locks through the standard library's inline wrappers.
#include <mutex>
#include <thread>

static std::mutex mutex;

static void work() {
    std::lock_guard guard(mutex); // guards
}

int main() {
    std::thread thread(work);
    thread.join();
}
