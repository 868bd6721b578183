SLOW_STORAGE_PACKAGES := e2fsprogs mount
TEST_PACKAGES += $(SLOW_STORAGE_PACKAGES)
BENCH_PACKAGES += $(SLOW_STORAGE_PACKAGES)
TEST_PRODUCTS += build/slowfs

build/slowfs: scripts/slow-storage/slowfs.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) $< -o $@
