// Copies the pages of `input` to `output`, last first.
#include <fcntl.h>
#include <stdint.h>
#include <unistd.h>

enum { PAGES = 64, PAGE_BYTES = 4096 };

int gather(int input, int output, const uint64_t *pages, uint64_t count) {
    char page[PAGE_BYTES];
    for (uint64_t i = 0; i < count; i++) {
        if (pread(input, page, sizeof page, (off_t)pages[i] * PAGE_BYTES) != PAGE_BYTES) return 1;
        if (pwrite(output, page, sizeof page, (off_t)i * PAGE_BYTES) != PAGE_BYTES) return 1;
    }
    return 0;
}

int main(void) {
    uint64_t pages[PAGES];
    for (int i = 0; i < PAGES; i++) pages[i] = PAGES - 1 - i;
    return gather(open("input", O_RDONLY), open("output", O_WRONLY | O_CREAT, 0666), pages, PAGES);
}
