TEST_PACKAGES += bindfs fakeroot git libfuse3-dev procps perl python3 rsync sqlite3 strace time unzip valgrind
TEST_PACKAGES += $(if $(filter x86_64,$(shell uname -m)),libc6-i386)

# The programs name each spelling of a call themselves, so the headers must not choose one for them.
TEST_CFLAGS := -std=gnu11 -O1 -g -D_GNU_SOURCE -U_FORTIFY_SOURCE -pthread $(WARNINGS)
PROPERTY_PRODUCTS := $(addprefix build/test/,perform replay)
TEST_PRODUCTS += $(PROPERTY_PRODUCTS) $(addprefix build/test/,scenarios early-and-late.so false-clock.so controller-model walker object-store change)

build/test:
	@mkdir -p $@

build/test/scenarios: $(wildcard test/transparency/scenarios/*) | build/test
	$(CC) $(TEST_CFLAGS) $(filter %.c,$^) -ldl -lutil -lrt -o $@

build/test/%.so: test/transparency/programs/%.c | build/test
	$(CC) $(TEST_CFLAGS) -shared -fPIC $< -o $@

PERFORM_SOURCES := $(addprefix test/property/,perform.c streams.c tasks.c perform.h)

build/test/perform: $(PERFORM_SOURCES) | build/test
	$(CC) $(TEST_CFLAGS) $(filter %.c,$^) -ldl -lrt -o $@

build/test/object-store: test/coherence/object-store.c | build/test
	$(CC) $(TEST_CFLAGS) -I/usr/include/fuse3 $< -lfuse3 -o $@

build/test/change: test/behind/change.c | build/test
	$(CC) $(TEST_CFLAGS) $< -o $@

build/test/walker: test/sources/walker.c | build/test
	$(CC) $(TEST_CFLAGS) $< -o $@

build/test/controller-model: test/control/controller-model.c build/shim/control/controller.o | build/test
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) $^ -o $@

TEST_PRODUCTS += build/test/learner build/test/fuzz-recordings

build/test/learner: test/learn/learner.c build/test/libreplay.so
	$(CC) $(TEST_CFLAGS) $< -ldl -o $@

RECORDING_READER := $(addprefix shim/recording/,format.c load.c place.c) shim/base/clock.c

build/test/fuzz-recordings: test/learn/fuzz-recordings.c test/fuzz/recordings.c $(RECORDING_READER) | build/test
	$(CC) -O1 -g $(SANITIZE_address) $(SHIM_CFLAGS) $^ -o $@

# In a shared library no call of the function is inlined, and plugins need not be built for the binary.
build/test/libreplay.so: test/property/replay.c | build/test
	$(CC) $(TEST_CFLAGS) -shared -fPIC -fsemantic-interposition -Wl,-soname,$(@F) $< -o $@

build/test/replay: build/test/libreplay.so
	$(CC) $< -Wl,-rpath,'$$ORIGIN' -o $@

# A copy of the shim into which faults can be injected.
FAULTY_FUNCTIONS := engine_submit heap_allocate malloc calloc pthread_create __clone io_uring_queue_init io_uring_submit
FAULT_LDFLAGS := $(FAULTY_FUNCTIONS:%=-Wl,--wrap=%)
FAULT_SOURCE := test/transparency/programs/faults.c
TEST_PRODUCTS += build/test/faulty-shim.so

build/test/faulty-shim.so: $(FAULT_SOURCE) $(SHIM_OBJECTS) | build/test
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) $(SHIM_LDFLAGS) $(FAULT_LDFLAGS) $^ $(SHIM_LIBRARIES) -o $@

# The same under each sanitizer. ThreadSanitizer shadows constants among code with a file, which a limit may cut short.
SANITIZE_address := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
SANITIZE_thread := -fsanitize=thread
AUDIT := test/transparency/programs/audit
SANITIZED_SOURCES = $(SHIM_SOURCES) $(FAULT_SOURCE) $(AUDIT).c test/transparency/programs/ring-exit.c

define sanitized_shim
TEST_PRODUCTS += build/test/$(1)/shim.so

build/test/$(1)/%.o: %.c
	@mkdir -p $$(@D)
	$$(CC) -O1 -g $$(SANITIZE_$(1)) $$(SHIM_CFLAGS) -w -include $$(AUDIT).h -MMD -MP -c $$< -o $$@

build/test/$(1)/shim.so: $$(SANITIZED_SOURCES:%.c=build/test/$(1)/%.o)
	$$(CC) $$(SANITIZE_$(1)) $$(SHIM_LDFLAGS) -Wl,-z,separate-code,--wrap=io_uring_queue_exit $$(FAULT_LDFLAGS) $$^ $$(SHIM_LIBRARIES) -o $$@

-include $$(wildcard $$(SANITIZED_SOURCES:%.c=build/test/$(1)/%.d))
endef
$(foreach sanitizer,address thread,$(eval $(call sanitized_shim,$(sanitizer))))

# For use between edits: the scenarios and the generated calls, also on real mounts, and a little of every other part.
QUICK_TESTS := coherence/ control/ $(addprefix transparency/,stale-results wrong-guesses guest host default-settings faults network) \
    property/calls storage/real-calls storage/sshfs $(addprefix sources/,git lists sqlite walks) tools/reading tools/walking \
    learn/calls compiler/events cli/launcher aio/files

.PHONY: test-quick
test-quick: test-products
	$(BIN)/vitest run --project tests $(addprefix test/,$(QUICK_TESTS))

# The tests of real mounts again, on s3fs and SeaweedFS, and then on the guest's NFS and SMB.
ON_NETWORK := env TEST_NETWORK=yes $(BIN)/vitest run --project tests test/storage/real- test/sources/real- test/behind/real- --passWithNoTests

.PHONY: test-network
test-network:
	@scripts/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES) $(GUEST_PACKAGES)
	@$(MAKE) --no-print-directory -j$$(nproc) all build/delay-proxy $(addprefix build/test/,perform scenarios walker)
	@status=0; $(ON_NETWORK) || status=1; scripts/in-guest $(ON_NETWORK) --maxWorkers 1 || status=1; exit $$status

# The properties at length, from a new seed unless one is given.
SOAK_SEED ?= $(shell date +%j%H%M | sed 's/^0*//')
SOAK_CALLS ?= 1000000
SOAK_MOUNT_CALLS ?= 100000
SOAK_PLUGINS ?= 50
SOAK_ENTRIES ?= 1000000
SOAK_ROUNDS ?= 20

.PHONY: soak
soak: test-products
	SOAK_SEED=$(SOAK_SEED) SOAK_CALLS=$(SOAK_CALLS) SOAK_PLUGINS=$(SOAK_PLUGINS) SOAK_ENTRIES=$(SOAK_ENTRIES) \
	    $(BIN)/vitest run --project tests test/property test/transparency/large-trees test/transparency/memory test/learn/files
	SOAK_SEED=$(SOAK_SEED) SOAK_MOUNT_CALLS=$(SOAK_MOUNT_CALLS) \
	    $(BIN)/vitest run --project tests test/storage/real-calls --testNamePattern '^sshfs$$'
	SOAK_SEED=$(SOAK_SEED) SOAK_MOUNT_CALLS=$(SOAK_MOUNT_CALLS) $(BIN)/vitest run --project tests test/behind
	@$(MAKE) --no-print-directory soak-versions fuzz SOAK_SEED=$(SOAK_SEED)

# Files change at the server while the program runs. The guest is slow, and gets a fifth of the rounds.
VERSIONS_TEST := $(BIN)/vitest run --project tests test/storage/real-versions

.PHONY: soak-versions
soak-versions: test-products
	@scripts/install-packages $(GUEST_PACKAGES)
	SOAK_SEED=$(SOAK_SEED) SOAK_ROUNDS=$(SOAK_ROUNDS) $(VERSIONS_TEST)
	scripts/in-guest env TEST_NETWORK=yes SOAK_SEED=$(SOAK_SEED) SOAK_ROUNDS=$$((($(SOAK_ROUNDS) + 4) / 5)) $(VERSIONS_TEST) --maxWorkers 1

# The patching of functions again, with the library built for arm64 and run by an emulator.
ARM64 := aarch64-linux-gnu

.PHONY: test-arm64
test-arm64:
	@scripts/install-packages $(BUILD_PACKAGES) g++-$(ARM64) qemu-user
	@$(MAKE) --no-print-directory -j$$(nproc) all build/test/arm64-shim.so
	CC=$(ARM64)-gcc CXX=$(ARM64)-g++ EMULATOR='qemu-aarch64 -L /usr/$(ARM64)' \
	    EMULATED_SHIM=$(CURDIR)/build/test/arm64-shim.so $(BIN)/vitest run --project tests test/patching/shapes

build/test/arm64-shim.so: $(SHIM_SOURCES) $(wildcard shim/*/*.h) | build/test
	$(ARM64)-gcc -O1 -w $(filter-out -DHAVE_LIBURING,$(SHIM_CFLAGS)) $(SHIM_LDFLAGS) $(SHIM_SOURCES) -ldl -lrt -o $@

include $(addprefix test/,coverage/rules.mk fuzz/rules.mk old-glibc/rules.mk)
