// Reading /proc and /sys with no allocation. Each of these holds a descriptor for a moment.
#pragma once

#include <dirent.h>
#include <fcntl.h>

#include "base/base.h"

static inline bool read_text(const char *path, char *text, size_t size_bytes) {
    long fd = sys(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) return false;
    long length = sys(read, fd, text, size_bytes - 1);
    sys(close, fd);
    text[MAX(length, 0)] = '\0';
    return length > 0;
}

// The digits at the start of the text, or -1 if there are none. strtol would need thread-local storage.
static inline int64_t number_at(const char *text) {
    uint64_t number = 0;
    const char *at = text;
    for (; at && *at >= '0' && *at <= '9'; at++) number = 10 * number + (uint64_t)(*at - '0');
    return at == text ? -1 : (int64_t)MIN(number, (uint64_t)INT64_MAX);
}

// What follows so many separators, or NULL.
static inline const char *field_of(const char *text, char separator, unsigned index) {
    while (text && index--)
        if ((text = strchr(text, separator))) text++;
    return text;
}

typedef void number_visitor(int number, void *context);

// Visits the names in a folder that are numbers. In a folder of descriptors, it leaves out its own.
static inline bool for_each_number_in(const char *path, bool lists_descriptors, number_visitor *visit, void *context) {
    long folder = sys(openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) return false;
    _Alignas(struct dirent64) char records[512];
    for (long size_bytes; (size_bytes = sys(getdents64, folder, records, sizeof records)) > 0;) {
        for (long at = 0; at < size_bytes; at += ((struct dirent64 *)(records + at))->d_reclen) {
            int64_t number = number_at(((struct dirent64 *)(records + at))->d_name);
            if (number >= 0 && !(lists_descriptors && number == folder)) visit((int)number, context);
        }
    }
    sys(close, folder);
    return true;
}

// Those of the calling thread. Without /proc it tries all the usual numbers, so some may not be open.
static inline void for_each_descriptor(number_visitor *visit, void *context) {
    if (for_each_number_in("/proc/thread-self/fd", true, visit, context)) return;
    for (int fd = 0; fd < 4096; fd++) visit(fd, context);
}
