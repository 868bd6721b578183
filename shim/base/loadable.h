// Whether a program that is about to be run can load this library, and could gain from it.
#pragma once

#include "base/base.h"

struct program {
    int directory;
    const char *path;   // empty for the descriptor itself. It may be a bad address.
    bool searches_path; // as execvp does
};

enum program_kind {
    PROGRAM_USUAL,    // or static, which ignores LD_PRELOAD and may pass it on, or unreadable
    PROGRAM_FOREIGN,  // of another C library, word size or processor
    PROGRAM_FILELESS, // it uses only libc, and nothing there that opens or reads a file or runs a program
};

// A script counts as its interpreter.
enum program_kind kind_of_program(struct program);
