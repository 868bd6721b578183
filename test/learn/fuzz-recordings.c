// Feeds ../fuzz/recordings.c with damaged copies of a sound recording, which takes no libFuzzer.
// Usage: fuzz-recordings RECORDING SEED ROUNDS
#include <sys/param.h>

#include "../fuzz/fuzz.h"
#include "../fuzz/recordings.h"

static uint8_t sound[1 << 16], damaged[sizeof sound];

static size_t below(size_t limit) { return (size_t)random() % limit; }

static size_t damage(size_t size_bytes) {
    static const uint8_t EDGES[] = {0, 1, 0x7f, 0x80, 0xff};
    memcpy(damaged, sound, size_bytes);
    for (size_t left = 1 + below(6); left--;) {
        size_t at = below(size_bytes), length = 1 + below(12);
        length = MIN(length, size_bytes - at);
        switch (below(8)) {
        case 0: size_bytes = at + 1; break;
        case 1: memset(damaged + at, EDGES[below(sizeof EDGES)], length); break;
        case 2: memmove(damaged + at, damaged + below(size_bytes - length + 1), length); break;
        default: damaged[at] = (uint8_t)random();
        }
    }
    return size_bytes;
}

int main(int count, char **arguments) {
    FILE *file = count == 4 ? fopen(arguments[1], "r") : NULL;
    if (!file) return 2;
    size_t sound_bytes = fread(sound, 1, sizeof sound, file);
    fclose(file);
    srandom((unsigned)atol(arguments[2]));
    for (long rounds = atol(arguments[3]); rounds--;) LLVMFuzzerTestOneInput(damaged, damage(sound_bytes));
    printf("{\"accepted\": %lu, \"refused\": %lu, \"records\": %lu}\n", tally.accepted, tally.refused, tally.records);
}
