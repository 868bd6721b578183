# `make demoapps` builds the demo programs into build/demoapps.
#
# Each shape's one source file, `main` and all, becomes a library, where no call of its function is inlined. Its program
# is nothing but that library and the C start-up code. The B+-tree is one ordinary binary, which is patched in memory.

DEMOAPP_PACKAGES := libleveldb-dev
TEST_PACKAGES += $(DEMOAPP_PACKAGES)
BENCH_PACKAGES += $(DEMOAPP_PACKAGES)

SHAPES := $(basename $(notdir $(filter-out %.helper.c %.helper.cc,$(wildcard demoapps/shapes/*.c demoapps/shapes/*.cc))))
DEMOAPPS := $(addprefix build/demoapps/,$(SHAPES) btree ycsb uring-loop)
DEMOAPP_HEADERS := $(wildcard demoapps/*.h demoapps/*/*.h)

DEMOAPP_CC = $(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS)
DEMOAPP_CXX = $(CXX) $(CXXFLAGS) -std=c++17 $(WARNINGS)
# Calls inside the library must go through its symbols too, which is GCC's default but not Clang's.
AS_LIBRARY = -shared -fPIC -fsemantic-interposition -Wl,-soname,$(@F)
BESIDE_LIBRARY := -Wl,-rpath,'$$ORIGIN'

TEST_PRODUCTS += $(DEMOAPPS) build/demoapps/plugins.stamp
.PHONY: demoapps
demoapps: $(DEMOAPPS)
bench-suites: $(DEMOAPPS)

build/demoapps:
	@mkdir -p $@

build/demoapps/lib%.so: demoapps/shapes/%.c $(DEMOAPP_HEADERS) | build/demoapps
	$(DEMOAPP_CC) $(AS_LIBRARY) $< -o $@

build/demoapps/lib%.so: demoapps/shapes/%.cc $(DEMOAPP_HEADERS) | build/demoapps
	$(DEMOAPP_CXX) $(AS_LIBRARY) $< -o $@

$(SHAPES:%=build/demoapps/%): build/demoapps/%: build/demoapps/lib%.so
	$(CC) $< $(BESIDE_LIBRARY) -o $@

build/demoapps/btree: $(wildcard demoapps/btree/*.c) $(DEMOAPP_HEADERS) | build/demoapps
	$(DEMOAPP_CC) $(filter %.c,$^) -o $@

build/demoapps/ycsb: demoapps/ycsb/ycsb.cc $(DEMOAPP_HEADERS) | build/demoapps
	$(DEMOAPP_CXX) -pthread $< -lleveldb -o $@

build/demoapps/uring-loop: demoapps/uring/uring-loop.c $(DEMOAPP_HEADERS) | build/demoapps
	$(DEMOAPP_CC) $< -luring -o $@

# The plugins' type check.
build/demoapps/plugins.stamp: $(NODE_MODULES) $(wildcard demoapps/tsconfig.json demoapps/*/*.ts plugins/sdk/*.ts) | build/demoapps
	$(BIN)/tsc --project demoapps
	@touch $@
