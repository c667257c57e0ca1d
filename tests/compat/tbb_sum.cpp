// Adds floats with TBB, whose threads steal work through atomics.
#include <tbb/blocked_range.h>
#include <tbb/parallel_reduce.h>

#include <cstdio>
#include <functional>

int main() {
    auto add = [](const tbb::blocked_range<int> &range, float sum) {
        for (int n = range.begin(); n != range.end(); n++) sum += 1.0f / float(n % 1000 + 1);
        return sum;
    };
    tbb::blocked_range<int> all(0, 20000000);
    std::printf("%.3f\n", tbb::parallel_reduce(all, 0.0f, add, std::plus<float>()));
}
