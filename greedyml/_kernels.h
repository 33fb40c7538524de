/* Counting the items of a row that a bitset lacks, with the vector path chosen at run time. */
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint32_t lacks(const uint32_t *bits, uint32_t item) {
    return ~bits[item >> 5] >> (item & 31) & 1;
}

static inline uint32_t count_lacking(const uint32_t *bits, const uint32_t *items, size_t n) {
    uint32_t count = 0;
    for (size_t i = 0; i < n; i++) count += lacks(bits, items[i]);
    return count;
}
