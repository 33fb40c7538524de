/* Operations on a block of 64 one-byte gains, written so that compilers vectorise them. */
#pragma once

#include <stdint.h>
#include <string.h>

/* Bit i is set where block[i] equals `gain`. */
static inline uint64_t block_matches(const uint8_t *block, uint8_t gain) {
    uint8_t equal[64];
    uint64_t mask = 0, word;
    for (int i = 0; i < 64; i++) equal[i] = block[i] == gain;
    for (int i = 0; i < 64; i += 8) {
        /* The product gathers the low bits of eight little-endian bytes in its top byte. */
        memcpy(&word, equal + i, 8);
        mask |= (word * 0x0102040810204080u) >> 56 << i;
    }
    return mask;
}

static inline uint8_t block_max(const uint8_t *block) {
    uint8_t most = 0;
    for (int i = 0; i < 64; i++) most = block[i] > most ? block[i] : most;
    return most;
}

/* Zero the entries that equal `gain`; return the largest one left. */
static inline uint8_t block_drop(uint8_t *block, uint8_t gain) {
    for (int i = 0; i < 64; i++) block[i] = block[i] == gain ? 0 : block[i];
    return block_max(block);
}
