// A library that computes, for progress.cpp to load.
// build: -shared -fPIC
#include <stdint.h>

__attribute__((noipa)) static uint64_t mix(uint64_t value) {
    return (value ^ value >> 29) * 0x9e3779b97f4a7c15;
}

// A library that is loaded late has some of its calls counted, by their alignment.
uint64_t plugin_compute(long steps) {
    uint64_t value = 1;
    for (long i = 0; i < steps; i += 4) value = mix(mix(mix(mix(value + i))));
    return value;
}
