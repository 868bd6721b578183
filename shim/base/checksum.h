#pragma once

#include "base/base.h"

#define FIRST_CHECKSUM UINT32_C(2166136261)

static inline uint32_t checksum_add(uint32_t checksum, const void *bytes, size_t size_bytes) {
    for (size_t i = 0; i < size_bytes; i++) checksum = (checksum ^ ((const uint8_t *)bytes)[i]) * 16777619u; // FNV-1a
    return checksum;
}
