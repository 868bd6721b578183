// What a process of the command and the writer say to each other. cli/behind/protocol.ts is the other half.
//
// Each call has a connection of its own, so nothing stays in the program's table, and threads, forks and signal
// handlers share no state. The client sends a request and gets a reply. If that has WANTS_OUTCOME, the client acts on
// it, sends the outcome, and waits for one more reply. A connection that ends early tells the writer that the process
// has died.
#pragma once

#include <stdint.h>

// The comments say what `numbers` holds.
enum request_kind {
    ASK_LOOK,  // any call on a name that has no kind of its own
    ASK_ENTER, // one that needs no more of a directory than that it is there
    ASK_STAT,
    ASK_LIST,
    ASK_OPEN,    // flags, mode, umask
    ASK_MKNOD,   // a name of any other type
    ASK_MKDIR,   //
    ASK_SYMLINK, // `other` is its content
    ASK_LINK,    // `path` is the new name
    ASK_RENAME,  // flags. `path` is the new name.
    ASK_UNLINK,
    ASK_RMDIR,
    ASK_TRUNCATE,  // size
    ASK_CHMOD,     // mode
    ASK_CHOWN,     // user, group
    ASK_UTIMES,    // two timespecs
    ASK_XATTR,     // 1 for a change. `other` is its name.
    ASK_SYNC,      // 1 if a failure is to be reported. It waits for everything.
    ASK_DESTROY,   // of something on a disk that is no concern of the writer's otherwise
    ASK_DRAIN,     // waits for everything
    ASK_EXEC,      // process, descriptor. `path` is as the program gave it, and `other` is PATH if that is searched.
    ASK_STOP,      // waits for everything, and nothing is deferred again
    ASK_TAKE_OVER, // flags. See spooled.h.
};

enum request_trait {
    FOLLOWS = 1 << 0,      // a symbolic link in the last place
    IS_DIRECTORY = 1 << 1, // the path ended with a slash
    IS_INDIRECT = 1 << 2,  // it went by `..`, or ended with `.`
    IS_CUT_SHORT = 1 << 3, // it could be resolved only as far as `path`
    BY_DESCRIPTOR = 1 << 4,
    MAY_DEFER = 1 << 5,
    HAS_DEFERRED = 1 << 6, // this process has
    HAS_RELEASED = 1 << 7, // it has obeyed DO_RELEASE, or holds nothing
};

// Three strings follow, each with its NUL: the command's token, `path` and `other`.
struct writer_request {
    uint32_t size_bytes, kind, traits;
    uint32_t file;                 // the number of a spool file, which then stands for `path`
    uint64_t device, other_device; // 0 where nothing is ever deferred
    int64_t numbers[4];
};

enum verdict {
    DO_PLAIN,
    DO_RETURN,     // `result`
    DO_SHOW,       // `status`
    DO_OPEN_SPOOL, // the spool file whose number is `result`
    DO_USE_REAL,   // `path` leads to the real file
    DO_CREATE,     // the real file at `path`, with the mode `result`
    DO_RELEASE,    // take over the spool file `result`, if this process holds it, and ask again
    DO_RESOLVE,    // the path anew, and ask again
};

enum reply_trait {
    WANTS_OUTCOME = 1 << 0,
    MAY_BE_LINK = 1 << 1,  // that leads to something of which the writer must be asked
    IS_UNTOUCHED = 1 << 2, // nothing has been deferred there, so an early result is as good as ever
    IS_DEFERRED = 1 << 3,
    IS_NEW = 1 << 4, // the spool file
};

struct shown_status {
    int64_t device, inode, mode, link_count, user, group, size_bytes, block_bytes, atime_ns, mtime_ns, ctime_ns;
};

// A path follows, with its NUL.
struct writer_reply {
    uint32_t size_bytes, verdict, traits;
    int32_t result;
    struct shown_status status;
};

// A request whose first number is the call's result. After a stat, `device` and the second number name its file, and
// the last reply has the inode number to show for that.
enum { OUTCOME = 255 };
