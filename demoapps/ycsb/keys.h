// How the YCSB client chooses records.
#pragma once

#include <cmath>

#include "../demo.h"

// Gives the same numbers with every C++ library, which the standard distributions do not.
class Random {
public:
    explicit Random(uint64_t seed) : state_(scramble(seed)) {}
    uint64_t next() { return scramble(state_++); }
    uint64_t below(uint64_t limit) { return next() % limit; }
    double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }

private:
    uint64_t state_;
};

// Ranks from 0, each about as likely as 1 / (rank + 1)^0.99. The method is that of Gray et al., "Quickly Generating
// Billion-Record Synthetic Databases", which YCSB uses too.
class Zipfian {
public:
    explicit Zipfian(uint64_t count) : count_(count) {
        for (uint64_t i = 1; i <= count; i++) zeta_ += std::pow(i, -THETA);
        eta_ = (1 - std::pow(2.0 / count, 1 - THETA)) / (1 - zeta_of_two_ / zeta_);
    }

    uint64_t rank(Random &random) const {
        double fraction = random.fraction();
        if (fraction * zeta_ < 1) return 0;
        if (fraction * zeta_ < zeta_of_two_) return 1;
        return std::fmin(count_ - 1, count_ * std::pow(eta_ * (fraction - 1) + 1, 1 / (1 - THETA)));
    }

private:
    static constexpr double THETA = 0.99;
    uint64_t count_;
    double zeta_of_two_ = 1 + std::pow(2, -THETA), zeta_ = 0, eta_;
};
