#include "follow/follower.h"

void follower_consume(const struct follower *follower, struct match match, bool served) {
    struct prefetcher *prefetcher = match.run->prefetcher;
    if (!match.prediction->is_consumed) {
        run_consume(match.run, match.prediction, served);
        run_refill_if_due(match.run);
    }
    if (follower->hit) follower->hit(match.run, served);
    prefetcher_review(prefetcher);
}
