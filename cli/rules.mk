CLI_OBJECTS := $(patsubst %.cc,build/%.o,$(wildcard cli/native/*.cc))
PRODUCTS += build/cli.node build/describe-caller

# npm may put these packages anywhere above us, under a path with spaces, so Node finds them and the shell quotes them.
package_folder = $$(node -p "path.dirname(require.resolve('$(1)/package.json'))")

build/cli/%.o: cli/%.cc $(wildcard cli/native/*.h) | $(NODE_MODULES)
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) -std=c++17 -fPIC -fvisibility=hidden -pthread $(WARNINGS) -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS \
	    -DBUILT_WITH_LIBURING=$(if $(LIBURING),true,false) -isystem "$(call package_folder,node-addon-api)" \
	    -isystem "$(call package_folder,node-api-headers)/include" -c $< -o $@

build/cli.node: $(CLI_OBJECTS)
	$(CXX) $(LDFLAGS) -shared -pthread $^ -o $@

build/describe-caller: cli/native/describe-caller.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) $(LDFLAGS) $< -o $@
