ADDON := build/aio.node
ADDON_OBJECTS := $(patsubst %.cc,build/%.o,$(wildcard aio/native/*.cc))

ADDON_CXXFLAGS = -std=c++17 -fPIC -fvisibility=hidden -pthread $(WARNINGS) -Ishim \
    -isystem "$(call package_folder,node-addon-api)" -isystem "$(call package_folder,node-api-headers)/include" \
    -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS -DNODE_ADDON_API_DISABLE_DEPRECATED -DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS

PRODUCTS += $(ADDON)
BENCH_PACKAGES += libio-aio-perl

build/aio/%.o: aio/%.cc | $(NODE_MODULES)
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) $(ADDON_CXXFLAGS) -MMD -MP -c $< -o $@

# Node unloads an addon with the last worker that used it, but a blocked helper may outlive that worker: hence nodelete.
.SECONDEXPANSION:
$(ADDON): $(ADDON_OBJECTS) $$(ENGINE_OBJECTS)
	$(CXX) $(LDFLAGS) -shared -pthread -Wl,-z,nodelete -Wl,--exclude-libs,ALL $^ $(LIBURING) -o $@

-include $(wildcard build/aio/native/*.d)

TEST_PRODUCTS += build/engine-checks build/without-io-uring

build/engine-checks: test/aio/engine-checks.c $$(ENGINE_OBJECTS)
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) $(LDFLAGS) $^ $(LIBURING) -o $@

build/without-io-uring: test/aio/without-io-uring.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) $< -o $@
