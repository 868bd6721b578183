# `make test-old-glibc` builds the library and the test programs against glibc 2.28, which RHEL 8 has, and runs them
# with that glibc's own loader. Such a system has no liburing, so the pool does all the work.
OLD := build/test/old-glibc
OLD_PREFIX := $(CURDIR)/build/sysroot-2.28
OLD_SYSROOT ?= $(OLD_PREFIX)/x86_64-conda-linux-gnu/sysroot
OLD_ROOT := $(abspath $(OLD_SYSROOT))
OLD_CONDA_LIBRARIES := $(abspath $(OLD_ROOT)/../../lib)
OLD_CC = $(CC) --sysroot=$(OLD_ROOT) -B$(OLD_ROOT)/usr/lib64 -L$(OLD_ROOT)/usr/lib64 -L$(OLD_ROOT)/lib64
# Unlike DT_RUNPATH, DT_RPATH also holds for what a preloaded library needs. Unlike a variable, it spares the children.
OLD_LOADER := -Wl,--dynamic-linker=$(OLD_ROOT)/lib64/ld-linux-x86-64.so.2,--disable-new-dtags,-rpath,$(OLD_ROOT)/lib64:$(OLD_CONDA_LIBRARIES)
OLD_OBJECTS := $(SHIM_SOURCES:%.c=$(OLD)/%.o)
OLD_TESTS := $(addprefix test/,old-glibc/ transparency/stale-results transparency/wrong-guesses transparency/guest \
    transparency/default-settings storage/listings storage/real-calls)
# pthread_exit and pthread_cancel load libgcc_s, and the machine's own needs a later glibc.
OLD_LIBGCC = $(wildcard $(addsuffix /libgcc_s.so.1,$(OLD_ROOT)/lib64 $(OLD_CONDA_LIBRARIES)))
OLD_UNWINDING := threads_cancelled|threads_outlive_main|threads_end_with_pthread_exit
# Tests that are named for a scenario or a mount. The others, and the `server_` scenarios, start the machine's programs.
OLD_NAMES = (^| )(?!server_$(if $(OLD_LIBGCC),,|$(OLD_UNWINDING)))[a-z]+_\w+$$|^(sshfs|rclone)|glibc 2.28

.PHONY: test-old-glibc check-old-glibc
test-old-glibc:
	@test/old-glibc/fetch-sysroot $(OLD_ROOT) $(OLD_PREFIX)
	@$(MAKE) --no-print-directory test-products
	@$(MAKE) --no-print-directory -j$$(nproc) check-old-glibc

check-old-glibc: $(addprefix $(OLD)/,shim.so scenarios perform)
	$(if $(OLD_LIBGCC),,@echo '$(OLD_ROOT) has no lib64/libgcc_s.so.1, so these are left out: $(OLD_UNWINDING)')
	SHIM_BUILD=old-glibc $(BIN)/vitest run --project tests $(OLD_TESTS) --testNamePattern '$(OLD_NAMES)'

$(OLD)/%.o: %.c
	@mkdir -p $(@D)
	$(OLD_CC) $(CFLAGS) $(filter-out -DHAVE_LIBURING,$(SHIM_CFLAGS)) $(if $(filter build/%,$<),-w) -MMD -MP -c $< -o $@

$(OLD)/shim.so: $(OLD_OBJECTS)
	$(OLD_CC) $(CFLAGS) $(SHIM_LDFLAGS) $^ $(filter-out $(LIBURING),$(SHIM_LIBRARIES)) -o $@

$(OLD)/scenarios: $(wildcard test/transparency/scenarios/*)
$(OLD)/perform: $(PERFORM_SOURCES)
$(OLD)/scenarios $(OLD)/perform: test/old-glibc/later-calls.h
	@mkdir -p $(@D)
	$(OLD_CC) $(TEST_CFLAGS) -include $(CURDIR)/test/old-glibc/later-calls.h $(OLD_LOADER) $(filter %.c,$^) -ldl -lutil -lrt -o $@

-include $(wildcard $(OLD_OBJECTS:.o=.d))
