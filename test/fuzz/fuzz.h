// What the targets for libFuzzer share. Each runs under AddressSanitizer, and checks what its reader promises.
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size_bytes);

#define CHECK(claim) ((claim) ? (void)0 : (fprintf(stderr, "%s:%d: not so: %s\n", __FILE__, __LINE__, #claim), abort()))

struct input {
    const uint8_t *bytes;
    size_t size_bytes;
};

// Takes a choice off the front. They are zeros once the input is used up.
static inline uint8_t take_byte(struct input *input) {
    return input->size_bytes ? (input->size_bytes--, *input->bytes++) : 0;
}

// In a block of its own exact size, so that the sanitizer sees any step outside it.
static inline void *exact_copy(const void *bytes, size_t size_bytes) {
    void *copy = malloc(size_bytes);
    CHECK(copy);
    return memcpy(copy, bytes, size_bytes);
}
