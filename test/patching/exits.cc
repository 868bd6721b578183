// A static function that is left in each way that there is.
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csetjmp>
#include <cstdio>
#include <thread>
#include <vector>

enum Way { RETURN, THROW, FORK, RECURSE, JUMP };

static jmp_buf out;

__attribute__((noipa, noinline)) static double work(int fd, int count, double scale, Way way) {
    double sum = 0;
    for (int i = 0; i < count; i++) {
        unsigned char byte = 0;
        sum += scale * pread(fd, &byte, 1, i) * byte;
    }
    if (way == THROW) throw sum;
    if (way == JUMP) longjmp(out, 1);
    if (way == RECURSE) sum += 2 * work(fd, 1, scale, RETURN);
    if (way == FORK && !fork()) return -sum;
    return sum;
}

int main(int, char **arguments) {
    setvbuf(stdout, nullptr, _IONBF, 0);
    static const int fd = open(arguments[0], O_RDONLY);
    printf("%f\n", work(fd, 2, 0.5, RETURN));
    try {
        work(fd, 3, 1.5, THROW);
    } catch (double sum) {
        printf("caught %f\n", sum);
    }
    double sum = work(fd, 4, 1, FORK);
    if (sum > 0) wait(nullptr);
    printf("%f\n", sum);
    if (sum < 0) _exit(0);
    printf("%f\n", work(fd, 5, 1, RECURSE));
    if (!setjmp(out)) work(fd, 6, 1, JUMP);

    std::vector<std::thread> threads;
    for (int i = 0; i < 4; i++) threads.emplace_back([] { printf("%f\n", work(fd, 7, 2, RETURN)); });
    for (auto &thread : threads) thread.join();
}
