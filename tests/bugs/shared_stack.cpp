// Atomicity violation: each method of the stack locks, but `empty` and `pop` are two calls.
#include <mutex>
#include <optional>
#include <thread>

#include "bug.h"

class Stack {
    std::mutex mutex;
    std::optional<int> top = 7;

  public:
    bool empty() {
        std::lock_guard guard(mutex);
        return !top;
    }

    std::optional<int> pop() {
        std::lock_guard guard(mutex); // told
        auto item = top;
        top.reset();
        return item;
    }
};

int main() {
    Stack stack;
    auto drain = [&] {
        while (FIXED && stack.pop()) {}
        while (!stack.empty()) stack.pop().value();
    };
    std::thread first(drain), second(drain);
    first.join();
    second.join();
}
