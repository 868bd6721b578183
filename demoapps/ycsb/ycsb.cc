// An ordinary client of LevelDB that runs the YCSB mixes. Its output depends only on its arguments and the data.
#include <leveldb/db.h>
#include <leveldb/filter_policy.h>

#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "evict.h"
#include "held.h"
#include "keys.h"

namespace {

constexpr char SYNOPSIS[] =
    "[--bloom] [--small-tables] COMMAND\n"
    "  load NEW_DATABASE RECORDS\n"
    "  run [--uniform] [--cold] [--keep-levels] DATABASE RECORDS MIX OPERATIONS [THREADS]\n"
    "RECORDS is the same for both. MIX is a letter from a to f. Keys are Zipfian by default.\n"
    "--cold keeps emptying the page cache of tables, as if the database were far larger than memory.\n"
    "--keep-levels holds compactions back until the end.";

constexpr size_t VALUE_BYTES = 1000;
constexpr uint64_t LONGEST_SCAN = 100;
constexpr uint64_t OPERATIONS_PER_EVICTION = 100;

enum class Operation { READ, UPDATE, INSERT, SCAN, READ_MODIFY_WRITE };

struct Mix {
    const char *name;
    Operation usual, other;
    unsigned other_percent;
    bool favours_latest;
};

constexpr Mix MIXES[] = {
    {"a", Operation::READ, Operation::UPDATE, 50, false},
    {"b", Operation::READ, Operation::UPDATE, 5, false},
    {"c", Operation::READ, Operation::READ, 0, false},
    {"d", Operation::READ, Operation::INSERT, 5, true},
    {"e", Operation::SCAN, Operation::INSERT, 5, false},
    {"f", Operation::READ, Operation::READ_MODIFY_WRITE, 50, false},
};

void check(const leveldb::Status &status) {
    if (!status.ok()) errx(EXIT_FAILURE, "%s", status.ToString().c_str());
}

// Records that are neighbours by number lie far apart by key, so every level spans all keys.
std::string key_of(uint64_t record) {
    char key[32];
    snprintf(key, sizeof key, "user%020" PRIu64, scramble(record));
    return key;
}

std::string random_value(Random &random) {
    std::string value(VALUE_BYTES, 0);
    for (size_t at = 0; at < VALUE_BYTES; at += sizeof(uint64_t)) {
        uint64_t word = random.next();
        memcpy(&value[at], &word, sizeof word);
    }
    return value;
}

struct Workload {
    const Mix &mix;
    uint64_t records, operations;
    bool uniform, cold;
    Zipfian zipfian;
};

// One thread's share of the work.
class Client {
public:
    Client(leveldb::DB &db, const Workload &workload, uint64_t seed)
        : db_(db), workload_(workload), random_(seed), records_(workload.records) {}

    uint64_t run() {
        const Mix &mix = workload_.mix;
        for (uint64_t i = 0; i < workload_.operations; i++) {
            if (workload_.cold && i % OPERATIONS_PER_EVICTION == 0) evict_tables();
            perform(random_.below(100) < mix.other_percent ? mix.other : mix.usual);
        }
        return checksum_;
    }

private:
    void perform(Operation operation) {
        std::string key = key_of(operation == Operation::INSERT ? records_++ : choose_record());
        switch (operation) {
        case Operation::READ: return read(key);
        case Operation::UPDATE:
        case Operation::INSERT: return write(key);
        case Operation::SCAN: return scan(key);
        case Operation::READ_MODIFY_WRITE: read(key); return write(key);
        }
    }

    uint64_t choose_record() {
        if (workload_.uniform) return random_.below(records_);
        uint64_t rank = workload_.zipfian.rank(random_);
        // Without the scramble the popular records would be the oldest, and all lie in the last level.
        return workload_.mix.favours_latest ? records_ - 1 - rank : scramble(rank) % workload_.records;
    }

    void read(const std::string &key) {
        leveldb::Status status = db_.Get({}, key, &value_);
        if (status.IsNotFound()) errx(EXIT_FAILURE, "%s is missing: were fewer RECORDS loaded?", key.c_str());
        check(status);
        checksum_ = fold(checksum_, value_.data(), value_.size());
    }

    void write(const std::string &key) { check(db_.Put({}, key, random_value(random_))); }

    void scan(const std::string &key) {
        std::unique_ptr<leveldb::Iterator> cursor(db_.NewIterator({}));
        cursor->Seek(key);
        for (uint64_t left = 1 + random_.below(LONGEST_SCAN); left > 0 && cursor->Valid(); left--, cursor->Next())
            checksum_ = fold(checksum_, cursor->value().data(), cursor->value().size());
        check(cursor->status());
    }

    leveldb::DB &db_;
    const Workload &workload_;
    Random random_;
    uint64_t records_, checksum_ = 0;
    std::string value_;
};

std::unique_ptr<leveldb::DB> open_database(const leveldb::Options &options, const char *path) {
    leveldb::DB *db;
    check(leveldb::DB::Open(options, path, &db));
    return std::unique_ptr<leveldb::DB>(db);
}

void load(leveldb::Options options, const char *path, uint64_t records) {
    options.create_if_missing = options.error_if_exists = true;
    auto db = open_database(options, path);
    Random random(0);
    for (uint64_t record = 0; record < records; record++) check(db->Put({}, key_of(record), random_value(random)));
    // No key lies in this range, so the call only moves the log into a table, and no later run has to recover it.
    leveldb::Slice nothing;
    db->CompactRange(&nothing, &nothing);
    printf("%" PRIu64 " records\n", records);
}

void run(leveldb::DB &db, const Workload &workload, size_t thread_count) {
    std::vector<uint64_t> checksums(thread_count);
    std::vector<std::thread> threads;
    for (size_t i = 0; i < thread_count; i++)
        threads.emplace_back([&, i] { checksums[i] = Client(db, workload, i + 1).run(); });
    for (std::thread &thread : threads) thread.join();
    print_checksum(fold(0, checksums.data(), thread_count * sizeof checksums[0]));
}

const Mix &find_mix(const char *name) {
    for (const Mix &mix : MIXES)
        if (strcasecmp(mix.name, name) == 0) return mix;
    errx(EXIT_USAGE, "MIX: '%s' is not a letter from a to f", name);
}

} // namespace

int main(int argc, char **argv) {
    leveldb::Options options;
    std::unique_ptr<const leveldb::FilterPolicy> bloom(leveldb::NewBloomFilterPolicy(10));
    if (take_option(&argc, argv, "--bloom")) options.filter_policy = bloom.get();
    if (take_option(&argc, argv, "--small-tables")) options.write_buffer_size = 256 << 10;
    bool uniform = take_option(&argc, argv, "--uniform"), cold = take_option(&argc, argv, "--cold");
    bool keeps_levels = take_option(&argc, argv, "--keep-levels");
    if (argc < 4) usage(SYNOPSIS);
    std::string command = argv[1];
    uint64_t records = parse_number("RECORDS", argv[3], 1, UINT32_MAX);

    if (command == "load" && argc == 4) {
        load(options, argv[2], records);
    } else if (command == "run" && (argc == 6 || argc == 7)) {
        Workload workload{find_mix(argv[4]), records, parse_number("OPERATIONS", argv[5], 0, UINT32_MAX),
                          uniform,           cold,    Zipfian(records)};
        size_t threads = argc == 7 ? parse_number("THREADS", argv[6], 1, 256) : 1;
        if (threads > 1 && workload.mix.other_percent > 0)
            errx(EXIT_USAGE, "THREADS: only mix c gives the same result on several threads every time");
        if (keeps_levels && workload.mix.other_percent > 0)
            errx(EXIT_USAGE, "--keep-levels: only mix c can do without compactions, since writes wait for them");
        HeldCompactions compactions;
        if (keeps_levels) options.env = &compactions;
        auto db = open_database(options, argv[2]);
        run(*db, workload, threads);
        compactions.release();
    } else {
        usage(SYNOPSIS);
    }
    return finish_output();
}
