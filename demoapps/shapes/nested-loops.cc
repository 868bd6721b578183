// Nested loops: takes the checksum of every block of every file in a folder.
#include <dirent.h>

#include <string>
#include <vector>

#include "../demo.h"

namespace demo {

static std::vector<std::string> list_files(DIR *listing) {
    std::vector<std::string> names;
    while (const dirent *entry = readdir(listing))
        if (entry->d_type == DT_REG) names.emplace_back(entry->d_name);
    return names;
}

// The order of a listing differs from one copy of a folder to the next, and so must not count.
uint64_t sum_folder(const char *path, int flags) {
    alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    uint64_t total = 0;
    DIR *listing = opendir(path);
    if (!listing) err(EXIT_FAILURE, "%s", path);
    for (const std::string &name : list_files(listing)) {
        int fd = checked(openat(dirfd(listing), name.c_str(), flags), name.c_str());
        uint64_t blocks = count_blocks(fd), checksum = fold(0, name.data(), name.size());
        for (uint64_t i = 0; i < blocks; i++) {
            check_whole(pread(fd, block, BLOCK_BYTES, i * BLOCK_BYTES), BLOCK_BYTES, name.c_str());
            checksum = fold(checksum, block, BLOCK_BYTES);
        }
        close(fd);
        total += checksum;
    }
    closedir(listing);
    return total;
}

} // namespace demo

int main(int argc, char **argv) {
    int direct = take_direct(&argc, argv);
    if (argc != 2) usage("[--direct] FOLDER");
    print_checksum(demo::sum_folder(argv[1], O_RDONLY | direct));
    return finish_output();
}
