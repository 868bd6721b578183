// object-store BACKING MOUNTPOINT: a slow view of a folder, by the rules of servers that the tests cannot install.
//
// - As on Mountpoint for S3, a file has readers or one writer. A flush makes a handle idle. An open that conflicts
//   with a busy handle gets EPERM, and one that conflicts with an idle handle ends that. So any open of a file that a
//   shell has redirected to ends its upload. Writes come in order, and a directory cannot be read from its middle.
// - As with blobfuse2, an open would download the whole file. Each is printed, with its size.
// - A name that starts with `zero` is listed with the inode number 0.
#define FUSE_USE_VERSION 31
#include <dirent.h>
#include <errno.h>
#include <fuse.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { MOST_HANDLES = 1024, ROUND_TRIP_US = 2000 };

// By the number of the descriptor in the backing folder.
static struct handle {
    enum { CLOSED, BUSY, IDLE, ENDED } state;
    ino_t inode;
    bool writes;
    off_t written_bytes;
} handles[MOST_HANDLES];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int backing;

static const char *after_round_trip(const char *path) {
    usleep(ROUND_TRIP_US);
    return path[1] ? path + 1 : ".";
}

static int answer(long result) { return result < 0 ? -errno : (int)result; }

static void *start(struct fuse_conn_info *connection, struct fuse_config *config) {
    connection->want &= ~FUSE_CAP_READDIRPLUS;
    config->use_ino = true;
    return NULL;
}

static int look_up(const char *path, struct stat *status, struct fuse_file_info *file) {
    (void)file;
    return answer(fstatat(backing, after_round_trip(path), status, AT_SYMLINK_NOFOLLOW));
}

static int list(const char *path, void *buffer, fuse_fill_dir_t add, off_t offset, struct fuse_file_info *file,
                enum fuse_readdir_flags flags) {
    (void)file, (void)flags;
    if (offset) return -EINVAL;
    DIR *stream = fdopendir(openat(backing, after_round_trip(path), O_DIRECTORY));
    if (!stream) return -EIO;
    for (const struct dirent *entry; (entry = readdir(stream));) {
        bool has_number = strncmp(entry->d_name, "zero", 4);
        add(buffer, entry->d_name,
            &(struct stat){.st_ino = has_number * entry->d_ino, .st_mode = DTTOIF(entry->d_type)}, 0, 0);
    }
    return closedir(stream);
}

static bool conflicts(const struct handle *old, const struct handle *new) {
    return (old->state == BUSY || old->state == IDLE) && old->inode == new->inode && (old->writes || new->writes);
}

static bool admit(int fd, struct handle new) {
    bool is_refused = fd >= MOST_HANDLES;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < MOST_HANDLES; i++) is_refused |= conflicts(&handles[i], &new) && handles[i].state == BUSY;
    for (int i = 0; i < MOST_HANDLES && !is_refused; i++)
        if (conflicts(&handles[i], &new)) handles[i].state = ENDED;
    if (!is_refused) handles[fd] = new;
    pthread_mutex_unlock(&lock);
    return !is_refused;
}

static int create(const char *path, mode_t mode, struct fuse_file_info *file) {
    struct stat status;
    int fd = openat(backing, after_round_trip(path), file->flags & (O_ACCMODE | O_CREAT), mode);
    if (fd < 0 || fstat(fd, &status)) return -errno;
    dprintf(STDOUT_FILENO, "%s %ld\n", path, (long)status.st_size);
    if (!admit(fd, (struct handle){BUSY, status.st_ino, file->flags & O_ACCMODE, 0})) return close(fd), -EPERM;
    file->fh = (uint64_t)fd;
    return file->flags & O_TRUNC ? answer(ftruncate(fd, 0)) : 0;
}

static int open_file(const char *path, struct fuse_file_info *file) { return create(path, 0, file); }

static bool move_to(const struct fuse_file_info *file, int state) {
    pthread_mutex_lock(&lock);
    bool is_alive = handles[file->fh].state != ENDED;
    if (is_alive || state == CLOSED) handles[file->fh].state = state;
    pthread_mutex_unlock(&lock);
    return is_alive;
}

static int read_file(const char *path, char *bytes, size_t size_bytes, off_t offset, struct fuse_file_info *file) {
    after_round_trip(path);
    return move_to(file, BUSY) ? answer(pread((int)file->fh, bytes, size_bytes, offset)) : -EBADF;
}

static int write_file(const char *path, const char *bytes, size_t size_bytes, off_t offset,
                      struct fuse_file_info *file) {
    (void)path;
    if (!move_to(file, BUSY)) return -EBADF;
    if (offset != handles[file->fh].written_bytes) return -EINVAL;
    handles[file->fh].written_bytes += (off_t)size_bytes;
    return answer(pwrite((int)file->fh, bytes, size_bytes, offset));
}

// A flush after the first write completes the upload.
static int flush(const char *path, struct fuse_file_info *file) {
    (void)path;
    move_to(file, handles[file->fh].written_bytes ? ENDED : IDLE);
    return 0;
}

static int release(const char *path, struct fuse_file_info *file) {
    (void)path;
    move_to(file, CLOSED);
    return close((int)file->fh);
}

int main(int count, char **words) {
    static const struct fuse_operations OPERATIONS = {.init = start,
                                                      .getattr = look_up,
                                                      .readdir = list,
                                                      .create = create,
                                                      .open = open_file,
                                                      .read = read_file,
                                                      .write = write_file,
                                                      .flush = flush,
                                                      .release = release};
    if (count != 3 || (backing = open(words[1], O_DIRECTORY)) < 0) return 2;
    char *options[] = {words[0], "-f", "-osubtype=mountpoint-s3,max_threads=64,max_idle_threads=64", words[2]};
    return fuse_main(4, options, &OPERATIONS, NULL);
}
