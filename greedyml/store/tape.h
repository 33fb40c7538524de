/* The random tape, which places each element by a hash of its index and the seed. */
#pragma once

#include <stdint.h>

/* The output function of SplitMix64, a bijection. */
static inline uint64_t tape_mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
    return z ^ (z >> 31);
}

/* Where an element lies on the tape: 0 .. 2^32 - 1. */
static inline uint64_t tape_position(uint64_t index, uint64_t seed) {
    return tape_mix(seed + (index + 1) * 0x9E3779B97F4A7C15ULL) >> 32;
}

static inline uint32_t tape_leaf(uint64_t index, uint64_t seed, uint64_t leaves) {
    return (tape_position(index, seed) * leaves) >> 32;
}
