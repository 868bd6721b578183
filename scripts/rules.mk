SLOW_STORAGE_PACKAGES := e2fsprogs mount
TEST_PACKAGES += $(SLOW_STORAGE_PACKAGES)
BENCH_PACKAGES += $(SLOW_STORAGE_PACKAGES)
TEST_PRODUCTS += build/slowfs

build/slowfs: scripts/slow-storage/slowfs.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) $< -o $@

BENCH_PACKAGES += gdu python3 ripgrep rsync time
BENCHMARKS += bench-suites
.PHONY: bench-suites

# For example: make bench BENCH='tools --runs 1 --files 2000'
bench-suites: build/slowfs
	node dist/scripts/bench/main.js --json build/bench.json --plots docs/plots $(BENCH)

DEMO_PACKAGES += $(SLOW_STORAGE_PACKAGES)
.PHONY: demo

demo:
	@scripts/install-packages $(BUILD_PACKAGES) $(DEMO_PACKAGES)
	@echo Building
	@$(MAKE) --silent -j$$(nproc) all build/slowfs
	@node dist/scripts/demo.js
