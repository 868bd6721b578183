# `make fuzz` runs libFuzzer on each reader of foreign bytes. Its corpus, and any input that fails, stay in build/fuzz.
FUZZ_PACKAGES := clang libclang-rt-dev
FUZZ_SECONDS ?= 60
FUZZERS := lists recordings notes symbols

build/fuzz/lists: $(addprefix shim/,storage/records.c storage/listing.c storage/paths.c base/object.c)
build/fuzz/recordings: $(RECORDING_READER)
build/fuzz/notes: shim/base/patch.c
build/fuzz/notes: FUZZ_CFLAGS := -Ddl_iterate_phdr=each_fuzzed_object
build/fuzz/symbols: shim/base/symbols.c

# What a target never calls is dropped, and the rest of the shim need not be linked for it.
$(FUZZERS:%=build/fuzz/%): build/fuzz/%: test/fuzz/%.c $(wildcard test/fuzz/*.h shim/*/*.h)
	@mkdir -p $@-corpus
	clang -O1 -g -fsanitize=fuzzer $(SANITIZE_address) $(SHIM_CFLAGS) $(FUZZ_CFLAGS) -w -ffunction-sections \
	    -Wl,--gc-sections,-z,start-stop-gc $(filter %.c,$^) -o $@

.PHONY: fuzz $(FUZZERS:%=fuzz-%)
fuzz:
	@scripts/install-packages $(BUILD_PACKAGES) $(FUZZ_PACKAGES)
	@$(MAKE) --no-print-directory -j$$(nproc) --keep-going --output-sync $(FUZZERS:%=fuzz-%)

$(FUZZERS:%=fuzz-%): fuzz-%: build/fuzz/%
	$< -seed=$(SOAK_SEED) -max_total_time=$(FUZZ_SECONDS) -timeout=10 -verbosity=0 -print_funcs=0 -print_final_stats=1 \
	    -artifact_prefix=$<- $<-corpus
