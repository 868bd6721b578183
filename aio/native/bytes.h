// A growing block from malloc. Unlike a vector it leaves new room unwritten, and can give its
// memory away, so a file's content reaches JavaScript without a copy.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

class Bytes {
public:
    Bytes() = default;
    Bytes(Bytes &&other) noexcept { swap(other); }
    Bytes &operator=(Bytes other) noexcept { return swap(other), *this; }
    ~Bytes() { free(data_); }

    char *data() const { return data_; }
    size_t size() const { return size_; }

    // Room for `count` more bytes, which become part of the content with commit().
    char *reserve(size_t count) {
        if (capacity_ - size_ < count) {
            size_t capacity = std::max(size_ + count, capacity_ * 2);
            void *grown = realloc(data_, capacity);
            if (!grown) throw std::bad_alloc();
            data_ = static_cast<char *>(grown);
            capacity_ = capacity;
        }
        return data_ + size_;
    }

    void commit(size_t count) { size_ += count; }

    void append(const void *source, size_t count) {
        if (count) memcpy(reserve(count), source, count);
        commit(count);
    }

    void append_zeros(size_t count) {
        if (count) memset(reserve(count), 0, count);
        commit(count);
    }

    // The caller frees the result.
    char *release() {
        size_ = capacity_ = 0;
        return std::exchange(data_, nullptr);
    }

private:
    void swap(Bytes &other) noexcept {
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(capacity_, other.capacity_);
    }

    char *data_ = nullptr;
    size_t size_ = 0, capacity_ = 0;
};
