// JavaScript's arithmetic for compiled plugins, with no undefined behaviour and no need of libm.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// From here on every double is a whole number.
#define JS_WHOLE 0x1p52

static inline bool js_truth(double x) { return x < 0 || x > 0; }
static inline double js_abs(double x) { return __builtin_fabs(x); }
static inline double js_trunc(double x) { return js_abs(x) < JS_WHOLE ? __builtin_copysign((double)(int64_t)x, x) : x; }
static inline double js_floor(double x) { return js_trunc(x) > x ? js_trunc(x) - 1 : js_trunc(x); }
static inline double js_ceil(double x) { return -js_floor(-x); }

// Here -0 is less than 0, and NaN wins.
static inline double js_min(double a, double b) {
    return a < b || __builtin_isnan(a) || (a == b && __builtin_signbit(a)) ? a : b;
}
static inline double js_max(double a, double b) { return -js_min(-a, -b); }

// Long division in base two, in which every subtraction is exact.
static inline double js_remainder(double dividend, double divisor) {
    double rest = js_abs(dividend), unit = js_abs(divisor), step = unit;
    if (!js_truth(unit) || !__builtin_isfinite(rest)) return __builtin_nan("");
    while (step <= rest / 2) step *= 2;
    for (; rest >= unit; step /= 2)
        if (rest >= step) rest -= step;
    return __builtin_copysign(rest, dividend);
}

// The low 64 bits of the whole part.
static inline uint64_t js_bits(double x) {
    if (!__builtin_isfinite(x)) return 0;
    uint64_t magnitude = (uint64_t)(js_abs(x) < 0x1p64 ? js_abs(x) : js_remainder(js_abs(x), 0x1p64));
    return x < 0 ? -magnitude : magnitude;
}

static inline uint32_t js_u32(double x) { return (uint32_t)js_bits(x); }
static inline int32_t js_i32(double x) { return (int32_t)js_bits(x); }
