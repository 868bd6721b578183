// Keeps track of LevelDB's open tables, to tell which blocks a Get may go on to read.
//
// The library hides its list of levels, but calls Table::Open and Table::~Table through their symbols, so the
// definitions here come first. They pass everything on unchanged. All that is worked out from them is a hint.
#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

// A helper's definitions are hidden unless they are declared otherwise.
#pragma GCC visibility push(default)
#include <leveldb/comparator.h>
#include <leveldb/env.h>
#include <leveldb/options.h>
#include <leveldb/table.h>
#pragma GCC visibility pop

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <utility>
#include <vector>

namespace {

using leveldb::Comparator, leveldb::Options, leveldb::RandomAccessFile, leveldb::Slice, leveldb::Status, leveldb::Table;

template <typename Function> Function *next_definition(const char *symbol) {
    return reinterpret_cast<Function *>(dlsym(RTLD_NEXT, symbol));
}

Status open_table(const Options &options, RandomAccessFile *file, uint64_t size_bytes, Table **table) {
    static auto *real =
        next_definition<decltype(open_table)>("_ZN7leveldb5Table4OpenERKNS_7OptionsEPNS_16RandomAccessFileEmPPS0_");
    return real(options, file, size_bytes, table);
}

void destroy_table(Table *table) {
    static auto *real = next_definition<decltype(destroy_table)>("_ZN7leveldb5TableD1Ev");
    real(table);
}

// Reading a table's first and last key would cost two reads, while its index is in memory already. The index is
// private, but a search shows its keys to the comparator, and this one steers every search to one end.
class IndexProbe final : public Comparator {
public:
    // The end of the first block.
    std::string first_boundary(const Table &table) {
        search(table, +1);
        return last_;
    }

    // The start of the last block. That block's own key is rounded up too far to be of use.
    std::string last_boundary(const Table &table) {
        search(table, -1);
        return before_last_;
    }

    int Compare(const Slice &index_key, const Slice &) const override {
        if (index_key != last_) before_last_ = std::exchange(last_, index_key.ToString());
        return verdict_;
    }
    const char *Name() const override { return "foreactor.IndexProbe"; }
    void FindShortestSeparator(std::string *, const Slice &) const override {}
    void FindShortSuccessor(std::string *) const override {}

private:
    void search(const Table &table, int verdict) {
        verdict_ = verdict;
        last_.clear();
        before_last_.clear();
        table.ApproximateOffsetOf(Slice());
    }

    int verdict_ = 0;
    mutable std::string last_, before_last_;
};

struct Block {
    const char *start;
    uint32_t size_bytes;
};

const uintptr_t PAGE_BYTES = sysconf(_SC_PAGESIZE);

char *page_of(const char *address) { return const_cast<char *>(address) - uintptr_t(address) % PAGE_BYTES; }

// Goes by the first pages of a long block.
bool is_cached(Block block) {
    std::array<unsigned char, 8> pages;
    pages.fill(1);
    char *start = page_of(block.start);
    size_t size_bytes = std::min<size_t>(block.start + block.size_bytes - start, pages.size() * PAGE_BYTES);
    mincore(start, size_bytes, pages.data());
    return std::all_of(pages.begin(), pages.end(), [](unsigned char status) { return status & 1; });
}

struct KnownTable {
    const Table *table;
    const Comparator *comparator; // each database has its own
    const char *mapping;
    uint64_t size_bytes, block_bytes;
    std::string low, high; // leave out the first and the last block, which are 2 of about 500
    mutable bool was_evicted = false;

    bool covers(const Slice &key) const {
        return comparator->Compare(key, low) > 0 && comparator->Compare(key, high) <= 0;
    }

    // Fetching single blocks keeps the kernel from reading around them, which is the quicker way to load a table
    // that is going to stay in memory. One page serves as a sample of whether it does. Many threads may ask at once.
    bool stays_cached() const {
        if (!__atomic_load_n(&was_evicted, __ATOMIC_RELAXED) && is_cached({mapping + size_bytes / 2, 1})) return true;
        __atomic_store_n(&was_evicted, true, __ATOMIC_RELAXED);
        return false;
    }

    // A block ends with the record that fills it, so it is somewhat longer than the nominal size.
    Block block_for(const Slice &key) const {
        uint64_t offset = std::min(table->ApproximateOffsetOf(key), size_bytes);
        return {mapping + offset, static_cast<uint32_t>(std::min(2 * block_bytes, size_bytes - offset))};
    }
};

// A table leaves the list before it is destroyed, so it is safe to use for as long as the lock is held.
struct Registry {
    std::shared_mutex lock;
    std::vector<KnownTable> tables;
    std::atomic<bool> is_short_of_memory; // the latest Get met a table that did not stay cached

    auto find(const Table *table) {
        return std::find_if(tables.begin(), tables.end(), [=](const auto &known) { return known.table == table; });
    }
};

// Never destroyed: LevelDB's background thread may outlast the static destructors.
Registry &registry() {
    static auto *instance = new Registry();
    return *instance;
}

// A mapped file answers a read with an address of its own, and touches no page. Any other is read at its footer.
const char *mapping_of(const RandomAccessFile &file, uint64_t size_bytes) {
    char scratch;
    Slice last_byte;
    if (!file.Read(size_bytes - 1, 1, &last_byte, &scratch).ok() || last_byte.data() == &scratch) return nullptr;
    return last_byte.data() - (size_bytes - 1);
}

// Opening reads the footer and the index, at the file's end. A fault there would read up to megabytes around them.
void fetch_index(const RandomAccessFile &file, uint64_t size_bytes) {
    constexpr uint64_t INDEX_SHARE = 64; // an entry of under 64 bytes for each block of 4 KiB
    const char *mapping = mapping_of(file, size_bytes);
    if (!mapping) return;
    char *start = page_of(mapping + size_bytes - size_bytes / INDEX_SHARE - 1);
    madvise(start, mapping + size_bytes - start, MADV_WILLNEED);
}

// Leaves the range empty if it cannot be told.
void find_range(KnownTable &known, RandomAccessFile *file) {
    IndexProbe probe;
    Options options;
    options.comparator = &probe;
    Table *twin;
    if (!open_table(options, file, known.size_bytes, &twin).ok()) return;
    known.low = probe.first_boundary(*twin);
    known.high = probe.last_boundary(*twin);
    delete twin;
}

void remember(const Table *table, const Options &options, RandomAccessFile *file, uint64_t size_bytes) {
    // With a filter, a Get seldom reads a block in vain, and there is nothing to overlap.
    if (options.filter_policy) return;
    KnownTable known{table, options.comparator, mapping_of(*file, size_bytes), size_bytes, options.block_size, {}, {}};
    if (known.mapping) find_range(known, file);
    std::unique_lock guard(registry().lock);
    registry().tables.push_back(std::move(known));
}

void forget(const Table *table) {
    Registry &open = registry();
    std::unique_lock guard(open.lock);
    auto found = open.find(table);
    if (found == open.tables.end()) return;
    std::swap(*found, open.tables.back());
    open.tables.pop_back();
}

// The calling thread's latest Get.
thread_local struct Lookup {
    std::string key;
    std::vector<const Table *> tables;
    std::vector<Block> blocks; // of the tables that were planned last
    bool met_evicted_table = false;

    void start(const Slice &sought) {
        key.assign(sought.data(), sought.size());
        tables.clear();
        met_evicted_table = false;
    }

    bool has_planned(const Table *table) const { return std::count(tables.begin(), tables.end(), table); }

    void plan(const KnownTable &known) {
        static const bool checks_every_range = getenv("FOREACTOR_VERIFY");
        tables.push_back(known.table);
        if (checks_every_range) return blocks.push_back(known.block_for(key));
        if (known.stays_cached()) return;
        met_evicted_table = true;
        if (Block block = known.block_for(key); !is_cached(block)) blocks.push_back(block);
    }
} lookup;

} // namespace

Status Table::Open(const Options &options, RandomAccessFile *file, uint64_t file_size, Table **table) {
    if (registry().is_short_of_memory && !options.filter_policy && file_size) fetch_index(*file, file_size);
    Status status = open_table(options, file, file_size, table);
    if (status.ok()) remember(*table, options, file, file_size);
    return status;
}

Table::~Table() {
    forget(this);
    destroy_table(this);
}

// Finds the key's block in every table that may hold it, and gives their number. After the first table that a Get
// asks, that is 0 unless the table was not foreseen, as one that has only just been opened.
extern "C" uint32_t leveldb_plan_lookup(const Table *table, const Slice *key) {
    if (*key != lookup.key) lookup.start(*key);
    if (lookup.has_planned(table)) return 0;
    lookup.blocks.clear();

    Registry &open = registry();
    std::shared_lock guard(open.lock);
    auto asked = open.find(table);
    if (asked == open.tables.end()) return 0;
    for (const KnownTable &known : open.tables) {
        if (known.comparator != asked->comparator || known.high.empty()) continue;
        if (known.table == table || (known.covers(*key) && !lookup.has_planned(known.table))) lookup.plan(known);
    }
    open.is_short_of_memory = lookup.met_evicted_table;
    return lookup.blocks.size();
}

extern "C" const char *leveldb_planned_start(uint32_t index) { return lookup.blocks[index].start; }
extern "C" uint32_t leveldb_planned_size(uint32_t index) { return lookup.blocks[index].size_bytes; }
