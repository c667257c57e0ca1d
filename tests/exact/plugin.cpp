// build: -shared -fPIC
// A library whose constructor reads the cycle counter and std::random_device.
#include <x86intrin.h>

#include <cstdio>
#include <random>

[[gnu::constructor]] static void report() {
    std::printf("%llu\n%u\n", __rdtsc(), std::random_device()());
}
