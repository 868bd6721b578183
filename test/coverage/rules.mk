# `make coverage` runs the shim's tests with a copy of it that counts each branch, and writes a report to build/coverage.
# For example: make coverage COVERAGE_TESTS=test/transparency/guest
COVERED := build/test/coverage
COUNTERS_FILE := $(CURDIR)/$(COVERED)/counters
COVERAGE_TESTS ?= $(addprefix test/,coherence/ transparency/ property/ storage/ sources/ tools/ learn/ demoapps/ patching/)
COVERED_OBJECTS := $(addprefix $(COVERED)/,$(patsubst %.c,%.o,$(SHIM_SOURCES) $(FAULT_SOURCE) test/coverage/shared-counters.c))

# A test that fails has still counted, so the report comes first and the failure afterwards.
.PHONY: coverage
coverage:
	@scripts/install-packages gcovr
	@$(MAKE) --no-print-directory test-products
	@$(MAKE) --no-print-directory -j$$(nproc) $(COVERED)/shim.so
	@rm -rf build/coverage $(COUNTERS_FILE) $(COVERED_OBJECTS:.o=.gcda) && mkdir build/coverage
	@truncate -s 1M $(COUNTERS_FILE) && chmod a+w $(COUNTERS_FILE)
	@status=0; SHIM_BUILD=coverage $(BIN)/vitest run --project tests $(COVERAGE_TESTS) || status=1; \
	    env WRITE_COVERAGE=yes LD_PRELOAD=$(CURDIR)/$(COVERED)/shim.so true && \
	    gcovr --root . --filter shim/ --gcov-ignore-parse-errors --print-summary --txt build/coverage/lines.txt \
	        --html-details build/coverage/index.html --json build/coverage/counts.json $(COVERED)/shim && \
	    gcovr --root . --add-tracefile build/coverage/counts.json --branches --txt build/coverage/branches.txt && \
	    echo 'See index.html, lines.txt and branches.txt in build/coverage' && exit $$status

# gcov works out most counts from a few, so one lost update could show a branch as taken that never was.
$(COVERED)/shim/%.o: COUNTING := --coverage -fprofile-update=atomic

$(COVERED)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) -Og -g $(COUNTING) $(SHIM_CFLAGS) -w -DCOUNTERS_FILE='"$(COUNTERS_FILE)"' -MMD -MP -c $< -o $@

$(COVERED)/shim.so: $(COVERED_OBJECTS) test/coverage/counters.ld
	$(CC) --coverage $(SHIM_LDFLAGS) $(FAULT_LDFLAGS) -Wl,--wrap=__gcov_exit,-T,test/coverage/counters.ld \
	    $(COVERED_OBJECTS) $(SHIM_LIBRARIES) -o $@

-include $(wildcard $(COVERED_OBJECTS:.o=.d))
