// A release decrements atomically but then reads the count again, so two holders can both see zero.
// After https://github.com/rescrv/HyperLevelDB/pull/13
#include <atomic>
#include <cassert>
#include <thread>
struct Segment {
    std::atomic<int> holders{2}, retirements{0};
    void release() {
#ifdef FIXED
        if (--holders == 0) retirements++;
#else
        --holders;
        if (holders == 0) retirements++;
#endif
    }
};
int main() {
    Segment segment;
    std::thread compactor([&] { segment.release(); });
    segment.release();
    compactor.join();
    assert(segment.retirements == 1);
}
