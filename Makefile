# Each part keeps its rules in its own rules.mk, and adds to these lists:
#   PRODUCTS         what `make` builds
#   TEST_PRODUCTS    what the tests need besides
#   TEST_PACKAGES, DEMO_PACKAGES, BENCH_PACKAGES    system packages, beyond BUILD_PACKAGES
#   BENCHMARKS       targets that `make bench` runs, one at a time

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PHONY: all javascript install install-library uninstall test-products test check lint format bench clean

PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow

BUILD_PACKAGES := build-essential liburing-dev
TEST_PACKAGES := clang-format cppcheck shellcheck

# An installed package has no lock file. npm has fetched its dependencies, and its JavaScript came compiled.
CHECKOUT := $(wildcard package-lock.json)
NODE_MODULES := $(if $(CHECKOUT),node_modules/.package-lock.json)
TYPESCRIPT := $(if $(CHECKOUT),build/typescript.stamp)
BIN := node_modules/.bin
PRODUCTS := $(TYPESCRIPT)

sources = $(shell find $(wildcard aio bin cli demoapps plugins scripts shim test) -type f \( $(1) \))
NATIVE_SOURCES = $(call sources,-name '*.[ch]' -o -name '*.cc')
SHELL_SOURCES = .ci/run $(shell grep -rlE '^.!/.*\b(ba)?sh$$' bin packaging scripts shim test)

# Later parts use the variables of earlier ones, and make 4.2 does not sort by itself.
include $(sort $(wildcard */rules.mk))

all: build/ready

# bin/foreactor looks for both of these.
build/ready: $(PRODUCTS)
	@ln -sf "$$(node -p process.execPath)" build/node
	@touch $@

# What depends on liburing is built again when that comes or goes.
RING_STAMP := build/ring-$(if $(LIBURING),present,absent)
$(ENGINE_OBJECTS) $(CLI_OBJECTS): $(RING_STAMP)
$(RING_STAMP):
	@mkdir -p $(@D) && rm -f build/ring-present build/ring-absent && touch $@

javascript: $(TYPESCRIPT) $(BUNDLE) $(MAN_PAGE)

# The two `=false` undo what this would inherit from an outer `npm install --global` or `npm pack --dry-run`.
node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts --include=dev --global=false --dry-run=false --no-audit --no-fund --no-update-notifier
	@touch $@

# Compiling is also the type check.
build/typescript.stamp: $(NODE_MODULES) tsconfig.json $(call sources,-name '*.ts' -not -path 'test/*' -not -path 'demoapps/*')
	@mkdir -p $(@D)
	$(BIN)/tsc --incremental --tsBuildInfoFile build/typescript.cache
	@touch $@

# zsh and dash leave the tilde in PREFIX=~/.local as it is.
DESTINATION = $(DESTDIR)$(patsubst ~/%,$(HOME)/%,$(PREFIX))

# Outside a checkout, npm has installed the command already.
install: install-library $(if $(CHECKOUT),all)
ifdef CHECKOUT
	@scripts/install-files command "$(DESTINATION)" $(filter-out $(TYPESCRIPT) dist/%,$(PRODUCTS)) build/node build/ready
endif

install-library: build/libforeactor.so
	@scripts/install-files library "$(DESTINATION)"

uninstall:
	@scripts/install-files remove "$(DESTINATION)"

test-products:
	@scripts/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) --no-print-directory -j$$(nproc) all $(TEST_PRODUCTS)

# The linters fill the cores that the build's first steps leave idle.
test:
	@scripts/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) --no-print-directory -j$$(nproc) --output-sync all $(TEST_PRODUCTS) lint
	@$(MAKE) --no-print-directory check

check: all $(TEST_PRODUCTS)
	$(BIN)/vitest run

LINTERS := $(addprefix lint-,layers eslint prettier clang-format cppcheck shellcheck)
.PHONY: $(LINTERS)
lint: $(LINTERS)

lint-layers: $(TYPESCRIPT) $(SHIM_OBJECTS)
	node dist/scripts/check-layers.js shim build/shim

lint-eslint: $(TYPESCRIPT)
	$(BIN)/eslint .

lint-prettier: $(NODE_MODULES)
	$(BIN)/prettier --log-level warn --check .

lint-clang-format:
	@echo clang-format; clang-format --dry-run --Werror $(NATIVE_SOURCES)

lint-cppcheck:
	@echo cppcheck; cppcheck --quiet --error-exitcode=1 --enable=warning,performance,portability --inline-suppr \
	    -D_GNU_SOURCE -D__x86_64__ -DHAVE_LIBURING -Ishim -Ishim/include $(filter-out %.h,$(NATIVE_SOURCES))

lint-shellcheck:
	shellcheck $(SHELL_SOURCES)

format: $(NODE_MODULES)
	$(BIN)/prettier --log-level warn --write .
	@clang-format -i $(NATIVE_SOURCES)

bench:
	@scripts/install-packages $(BUILD_PACKAGES) $(BENCH_PACKAGES)
	@$(MAKE) --no-print-directory -j$$(nproc) all
	@$(MAKE) --no-print-directory -j1 --keep-going $(BENCHMARKS)

# For clangd and other editors. It is recorded from a whole build.
compile_commands.json: $(wildcard */rules.mk) $(NATIVE_SOURCES)
	@scripts/install-packages $(BUILD_PACKAGES) bear
	@$(MAKE) --silent -j$$(nproc) all
	bear --output $@ -- $(MAKE) --silent -j$$(nproc) $(addprefix --assume-new=,$(NATIVE_SOURCES)) all

clean:
	rm -rf build dist compile_commands.json
