#include "report/journal.h"

#include <fcntl.h>

enum { FLUSH_AT_BYTES = 32 << 10 };

// The path is copied because programs that set their title write over the environment.
void journal_start(struct journal *journal, const char *path) {
    struct block *copy = block_new(strlen(path) + 1);
    if (copy) journal->path = memcpy(copy->bytes, path, copy->size_bytes);
}

static bool append_escaped(struct block *block, const char *text) {
    for (;;) {
        size_t plain_bytes = strcspn(text, "\t\n\\");
        if (!block_append(block, text, plain_bytes)) return false;
        text += plain_bytes;
        if (!*text) return true;
        if (!block_append(block, *text == '\t' ? "\\t" : *text == '\n' ? "\\n" : "\\\\", 2)) return false;
        text++;
    }
}

// One write of whole lines, so that those of other processes fall between them.
static void write_pending(struct journal *journal) {
    if (!journal->pending || !journal->pending->size_bytes) return;
    long fd = sys(openat, AT_FDCWD, journal->path, O_WRONLY | O_APPEND | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd >= 0) {
        sys(write, fd, journal->pending->bytes, journal->pending->size_bytes);
        sys(close, fd);
    }
    journal->pending->size_bytes = 0;
}

void journal_add(struct journal *journal, const char *const *fields, size_t count) {
    if (!journal->path || !brief_lock_take(&journal->lock)) return;
    if (!journal->pending) journal->pending = block_new(0);
    struct block *pending = journal->pending;
    if (pending) {
        size_t line_start = pending->size_bytes;
        bool whole = true;
        for (size_t i = 0; whole && i < count; i++)
            whole = append_escaped(pending, fields[i]) && block_append(pending, i + 1 < count ? "\t" : "\n", 1);
        if (!whole) pending->size_bytes = line_start;
        if (pending->size_bytes >= FLUSH_AT_BYTES) write_pending(journal);
    }
    brief_lock_drop(&journal->lock);
}

void journal_flush(struct journal *journal) {
    if (!journal->path || !brief_lock_take(&journal->lock)) return;
    write_pending(journal);
    brief_lock_drop(&journal->lock);
}

void journal_forget(struct journal *journal) { *journal = (struct journal){.path = journal->path}; }
