// Memory, as graphs see it. A value with no owner is an address in the program. With one, it is an
// offset into a block of the graph's own, or into the bytes of a read, which are a barrier.
#include <limits.h>

#include "base/host.h"
#include "foreactor/numbers.h"
#include "graph/strand.h"
#include "storage/records.h"

enum { SIZE_BITS = FOREACTOR_SIGNED - 1 };

static const char OUT_OF_BOUNDS[] = "it reads outside a buffer, or beyond what a read gave";
static const char NOT_WRITABLE[] = "it writes outside the memory that `buffer` or `copyOf` gave it";

struct span {
    char *start;
    size_t size_bytes;
};

// From the value's place to the end of its owner.
static enum outcome owned_span(struct foreactor_strand *strand, foreactor_value value, struct span *span) {
    const struct block *block = object_as(&block_class, value.owner);
    size_t size_bytes = block ? block->size_bytes : 0;
    struct prediction *read = object_as(&prediction_class, value.owner);
    if (read && read->kind == FOREACTOR_READ) {
        if (strand_need(strand, read) == PARKED) return PARKED;
        block = read->result >= 0 ? read->data : NULL;
        size_bytes = (size_t)read->result;
    }
    if (!block) return fault("it uses the bytes of a call that failed, or that gives none");
    if (!is_extent(value.number) || value.number > (double)size_bytes) return fault(OUT_OF_BOUNDS);
    *span = (struct span){block->bytes + (size_t)value.number, size_bytes - (size_t)value.number};
    return DONE;
}

static char *writable(foreactor_value value, size_t size_bytes) {
    const struct block *block = object_as(&block_class, value.owner);
    if (!block || !is_extent(value.number) || value.number + (double)size_bytes > (double)block->size_bytes)
        return NULL;
    return block->bytes + (size_t)value.number;
}

// A safe read costs a system call, so neighbours share one.
static bool read_program(struct run *run, void *target, uintptr_t address, size_t size_bytes) {
    size_t place = address % MEMORY_LINE_BYTES;
    if (place + size_bytes > MEMORY_LINE_BYTES) return host_read(target, address, size_bytes);
    if (!run->line.address || run->line.address != address - place) {
        run->line.address = host_read(run->line.bytes, address - place, MEMORY_LINE_BYTES) ? address - place : 0;
        if (!run->line.address) return false;
    }
    memcpy(target, run->line.bytes + place, size_bytes);
    return true;
}

enum outcome memory_read(struct foreactor_strand *strand, void *target, foreactor_value source, size_t size_bytes) {
    if (!size_bytes) return DONE;
    if (!source.owner)
        return is_extent(source.number) && read_program(strand->run, target, (uintptr_t)source.number, size_bytes)
                   ? DONE
                   : fault("it reads an address that the program has not mapped, so a parameter or field may be "
                           "declared wrongly");
    struct span span;
    enum outcome outcome = owned_span(strand, source, &span);
    if (outcome != DONE) return outcome;
    if (size_bytes > span.size_bytes) return fault(OUT_OF_BOUNDS);
    memmove(target, span.start, size_bytes);
    return DONE;
}

// Both architectures are little-endian.
static uint64_t in_order_of(unsigned format, uint64_t word) {
    return format & FOREACTOR_BIG_ENDIAN ? __builtin_bswap64(word) >> (64 - 8 * (format & SIZE_BITS)) : word;
}

double number_in(uint64_t word, unsigned format) {
    unsigned unused_bits = 64 - 8 * (format & SIZE_BITS);
    word = in_order_of(format, word);
    union {
        uint64_t word;
        float single;
        double full;
    } bits = {word};
    if (format & FOREACTOR_FLOAT) return unused_bits ? bits.single : bits.full;
    word <<= unused_bits;
    return format & FOREACTOR_SIGNED ? (double)((int64_t)word >> unused_bits) : (double)(word >> unused_bits);
}

// Format 0 is an array that lies in its struct, and so is its own address.
static enum outcome load(struct foreactor_strand *strand, foreactor_value *result, foreactor_value place,
                         unsigned format) {
    if (!format) {
        foreactor_assign(result, place);
        return DONE;
    }
    uint64_t word = 0;
    if ((format & SIZE_BITS) > sizeof word) return FAULT;
    enum outcome outcome = memory_read(strand, &word, place, format & SIZE_BITS);
    return outcome == DONE ? give_number(result, number_in(word, format)) : outcome;
}

static enum outcome store(foreactor_value place, unsigned format, double number) {
    size_t size_bytes = format & SIZE_BITS;
    char *target = writable(place, size_bytes);
    uint64_t word = in_order_of(format, js_bits(number));
    float single = (float)number;
    if (!target || size_bytes > sizeof word) return fault(NOT_WRITABLE);
    const void *source = !(format & FOREACTOR_FLOAT)   ? (void *)&word
                         : size_bytes == sizeof single ? (void *)&single
                                                       : &number;
    memcpy(target, source, size_bytes);
    return DONE;
}

static enum outcome text_at(struct foreactor_strand *strand, foreactor_value *result, foreactor_value place) {
    struct block *text = block_new(0);
    enum outcome outcome = text ? DONE : FAULT;
    for (char byte = 1; byte && outcome == DONE; place.number++) {
        outcome = memory_read(strand, &byte, place, 1);
        if (outcome == DONE && text->size_bytes > PATH_MAX)
            outcome = fault("it reads a C string of more than 4,096 bytes");
        if (outcome == DONE && !block_append(text, &byte, 1)) outcome = FAULT;
    }
    if (outcome == DONE) return give_object(result, text);
    release(text);
    return outcome;
}

// The bytes are a text up to their first zero, or else records.
static enum outcome parse(struct foreactor_strand *strand, enum foreactor_primitive primitive, foreactor_value *result,
                          const foreactor_value *arguments) {
    if (!is_extent(arguments[1].number)) return fault(OUT_OF_BOUNDS);
    size_t size_bytes = (size_t)arguments[1].number;
    struct block *text = block_new(size_bytes + 1);
    enum outcome outcome = text ? memory_read(strand, text->bytes, arguments[0], size_bytes) : FAULT;
    if (outcome == DONE) {
        text->bytes[size_bytes] = '\0';
        outcome = give_object(result, primitive == FOREACTOR_TEXT_IN
                                          ? retain(text)
                                          : records_in((struct text){text->bytes, text->bytes + size_bytes}, NULL));
    }
    release(text);
    return outcome;
}

static enum outcome buffer(foreactor_value *result, double size) {
    if (!is_extent(size)) return fault("it asks for a buffer whose size is negative, or not a number");
    struct block *block = block_new((size_t)size);
    if (block) memset(block->bytes, 0, block->size_bytes);
    return give_object(result, block);
}

static enum outcome copy(struct foreactor_strand *strand, const foreactor_value *arguments) {
    double size = arguments[2].number;
    char *target = is_extent(size) ? writable(arguments[0], (size_t)size) : NULL;
    return target ? memory_read(strand, target, arguments[1], (size_t)size) : fault(NOT_WRITABLE);
}

static enum outcome address(struct foreactor_strand *strand, foreactor_value *result, foreactor_value place) {
    if (!place.owner) {
        strand->run->line.address = 0; // a helper may write there
        return give_number(result, place.number);
    }
    struct span span;
    enum outcome outcome = owned_span(strand, place, &span);
    return outcome == DONE ? give_number(result, (double)(uintptr_t)span.start) : outcome;
}

// A helper that has handed out memory of its own may change that in any later call.
EXPORT void foreactor_after_helper(struct foreactor_strand *strand, bool gave_address) {
    struct run *run = strand->run;
    run->line.sees_helper_memory |= gave_address;
    if (run->line.sees_helper_memory) run->line.address = 0;
}

enum outcome evaluate_memory(struct foreactor_strand *strand, enum foreactor_primitive primitive,
                             foreactor_value *result, const foreactor_value *arguments) {
    switch (primitive) {
    case FOREACTOR_TEXT_AT: return text_at(strand, result, arguments[0]);
    case FOREACTOR_TEXT_IN:
    case FOREACTOR_RECORDS: return parse(strand, primitive, result, arguments);
    case FOREACTOR_BUFFER: return buffer(result, arguments[0].number);
    case FOREACTOR_COPY: return copy(strand, arguments);
    case FOREACTOR_LOAD: return load(strand, result, arguments[0], (unsigned)arguments[1].number);
    case FOREACTOR_STORE: return store(arguments[0], (unsigned)arguments[1].number, arguments[2].number);
    default: return address(strand, result, arguments[0]);
    }
}
