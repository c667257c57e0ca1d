// Writers reserve a slot by advancing the cursor that the reader trusts, so it can read a slot not yet written.
// After https://github.com/fair-acc/gnuradio4/issues/275
#include <atomic>
#include <cassert>
#include <thread>
struct Samples {
    int slots[4] = {};
    std::atomic<int> reserved{0}, published{0};
    void push(int sample) {
        int at = reserved++;
        slots[at] = sample;
#ifdef FIXED
        while (published != at) std::this_thread::yield();
        published = at + 1;
#endif
    }
    int read(int at) {
#ifdef FIXED
        while (published <= at) std::this_thread::yield();
#else
        while (reserved <= at) std::this_thread::yield();
#endif
        return slots[at];
    }
};
int main() {
    Samples samples;
    auto write = [&](int first) { samples.push(first), samples.push(first + 1); };
    std::jthread left(write, 1), right(write, 3);
    int total = 0;
    for (int at = 0; at < 4; at++) total += samples.read(at);
    assert(total == 10);
}
