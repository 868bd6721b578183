// Primitives on results and listings, and the way to the others.
#include "graph/strand.h"
#include "window/types.h"

static enum outcome evaluate_result(struct foreactor_strand *strand, enum foreactor_primitive primitive,
                                    foreactor_value *result, foreactor_value subject) {
    struct prediction *prediction = object_as(&prediction_class, subject.owner);
    if (!prediction)
        return primitive == FOREACTOR_OK ? give_number(result, subject.owner || subject.number >= 0) : FAULT;
    if (strand_need(strand, prediction) == PARKED) return PARKED;
    if (primitive == FOREACTOR_OK) return give_number(result, prediction->result >= 0);
    return give_number(result,
                       primitive == FOREACTOR_RESULT ? (double)MAX(prediction->result, 0) : prediction->file_type);
}

// With no helpers, the graph follows the program step by step, and reads the directory once that has opened it.
static enum outcome list_in_step(struct file *directory) {
    if (directory->program_fd < 0 || !file_is_idle(directory)) return PARKED;
    struct listing *listing = directory->fetch.listing = listing_read(directory->program_fd, ".", 0, 0);
    directory->tried |= STEP_LIST;
    if (!listing) return DONE;
    while (listing_type_next(listing, directory->program_fd) >= 0) continue;
    listing->untyped_count = 0;
    return DONE;
}

static enum outcome fetch_listing(struct foreactor_strand *strand, struct file *directory) {
    struct run *run = strand->run;
    if (directory->done & STEP_LIST) {
        if (run_may_issue(run)) types_start_lookups(directory, &run->prefetcher->window);
        return DONE;
    }
    if (directory->tried & STEP_LIST && file_is_idle(directory)) return DONE;
    if (file_has_failed(directory, STEP_OPEN)) return DONE;
    directory->extras |= STEP_LIST;
    if (!run_may_issue(run)) return list_in_step(directory);
    // A listing must show what the side effects before it have done.
    bool may_go = !run_has_effects(run) || strand->node.previous == &run->timeline;
    if (!may_go) directory->extras &= ~STEP_LIST;
    if (may_go && directory->approved && strand_may_open(strand))
        file_request(directory, &run->prefetcher->window, STEP_OPEN | STEP_LIST, PRIORITY_HIGHEST - 1);
    strand->blocker = file_blocker(directory);
    return PARKED;
}

static enum outcome evaluate_list(struct foreactor_strand *strand, foreactor_value *result, foreactor_value subject) {
    struct file *directory = file_of_value(strand->run, subject);
    if (!directory) return fault("it needs a directory that is open, which AT_FDCWD is not");
    if (fetch_listing(strand, directory) == PARKED) return PARKED;
    for (struct file *file = directory; file->parent && file->parent->levels_below <= file->levels_below;
         file = file->parent)
        file->parent->levels_below = file->levels_below + 1;
    // A list with no owner is empty.
    foreactor_assign(result, (foreactor_value){(struct foreactor_object *)directory->fetch.listing, 0});
    return DONE;
}

static enum outcome evaluate_levels(struct foreactor_strand *strand, foreactor_value *result, foreactor_value subject) {
    const struct file *directory = file_of_value(strand->run, subject);
    if (!directory) return fault("it needs a directory that is open, which AT_FDCWD is not");
    strand->only_waits_its_turn = !strand->is_first;
    return strand->is_first ? give_number(result, directory->levels_below) : PARKED;
}

static bool awaits_types(struct foreactor_strand *strand, const struct block *records) {
    return (strand->blocker = types_lookup_of(&strand->run->prefetcher->window, records));
}

static enum outcome evaluate_type(struct foreactor_strand *strand, foreactor_value *result, foreactor_value entry) {
    const struct block *records = (struct block *)entry.owner;
    unsigned char type = entry_type((struct dirent64 *)(records->bytes + (size_t)entry.number));
    return type == DT_UNKNOWN && awaits_types(strand, records) ? PARKED : give_number(result, DTTOIF(type));
}

static enum order order_named(const char *name) {
    if (!strcmp(name, "inode")) return BY_INODE;
    if (!strcmp(name, "reversed")) return REVERSED;
    if (!strcmp(name, "locale")) return BY_LOCALE;
    return strcmp(name, "path") ? BY_NAME : BY_PATH;
}

static enum outcome evaluate_sorted(struct foreactor_strand *strand, foreactor_value *result,
                                    const foreactor_value *arguments) {
    struct listing *listing = object_as(&listing_class, arguments[0].owner);
    const char *order = text_of(arguments[1]);
    if (!listing || !strcmp(order, "listing")) {
        foreactor_assign(result, arguments[0]);
        return DONE;
    }
    if (order_named(order) == BY_PATH && awaits_types(strand, listing->records)) return PARKED;
    return give_object(result, listing_sorted(listing, order_named(order)));
}

// An element is a place in the listing's records: of an entry, or of a string.
static enum outcome evaluate_element(foreactor_value *result, const foreactor_value *arguments) {
    const struct listing *listing = object_as(&listing_class, arguments[0].owner);
    double index = arguments[1].number;
    if (!listing || !is_extent(index) || index >= listing->count) return fault("it uses an index outside a list");
    foreactor_assign(result, (foreactor_value){&listing->records->object, listing->offsets[(uint32_t)index]});
    return DONE;
}

static enum outcome evaluate_guess(const struct run *run, foreactor_value *result, double choices) {
    return choices >= 1 && is_extent(choices) ? give_number(result, (double)(run->guess % (uint64_t)choices))
                                              : fault("it guesses among fewer than one choice");
}

static enum outcome evaluate_trust(struct run *run, foreactor_value subject) {
    const struct prediction *prediction = object_as(&prediction_class, subject.owner);
    uint64_t site_bit = prediction ? UINT64_C(1) << prediction->site % 64 : 0;
    if (site_bit & ~run->vouched_sites && !run->confidence[prediction->site]) run->confidence[prediction->site] = 1;
    run->vouched_sites |= site_bit;
    return DONE;
}

static enum outcome evaluate(struct foreactor_strand *strand, enum foreactor_primitive primitive,
                             foreactor_value *result, const foreactor_value *arguments) {
    if (primitive == FOREACTOR_ARGUMENTS)
        return give_object(result, retain(prefetcher_arguments(strand->run->prefetcher)));
    foreactor_value subject = arguments[0];
    const struct block *records = object_as(&block_class, subject.owner);
    const struct listing *listing = object_as(&listing_class, subject.owner);
    switch (primitive) {
    case FOREACTOR_FILE_TYPE:
        if (!records) return evaluate_result(strand, primitive, result, subject);
        return evaluate_type(strand, result, subject);
    case FOREACTOR_OK:
    case FOREACTOR_RESULT: return evaluate_result(strand, primitive, result, subject);
    case FOREACTOR_LIST: return evaluate_list(strand, result, subject);
    case FOREACTOR_LEVELS_BELOW: return evaluate_levels(strand, result, subject);
    case FOREACTOR_WARM: {
        struct file *file = file_of_value(strand->run, subject);
        if (file) file->extras |= STEP_WARM;
        return DONE;
    }
    case FOREACTOR_SORTED: return evaluate_sorted(strand, result, arguments);
    case FOREACTOR_COUNT: return give_number(result, listing ? listing->count : 0);
    case FOREACTOR_ELEMENT: return evaluate_element(result, arguments);
    case FOREACTOR_NAME:
        foreactor_assign(result, (foreactor_value){subject.owner, subject.number + offsetof(struct dirent64, d_name)});
        return records ? DONE : FAULT;
    case FOREACTOR_TRUST: return evaluate_trust(strand->run, subject);
    case FOREACTOR_GUESS: return evaluate_guess(strand->run, result, subject.number);
    case FOREACTOR_TEXT_AT:
    case FOREACTOR_TEXT_IN:
    case FOREACTOR_RECORDS:
    case FOREACTOR_BUFFER:
    case FOREACTOR_COPY:
    case FOREACTOR_LOAD:
    case FOREACTOR_STORE:
    case FOREACTOR_ADDRESS: return evaluate_memory(strand, primitive, result, arguments);
    default: return evaluate_text(primitive, result, arguments);
    }
}

EXPORT bool foreactor_evaluate(struct foreactor_strand *strand, enum foreactor_primitive primitive,
                               foreactor_value *result, const foreactor_value *arguments) {
    return strand_settle(strand, evaluate(strand, primitive, result, arguments));
}
