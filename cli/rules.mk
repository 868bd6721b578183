CLI_OBJECTS := $(patsubst %.cc,build/%.o,$(wildcard cli/native/*.cc))
PRODUCTS += build/cli.node build/describe-caller build/launch
TEST_PACKAGES += bsdutils git groff-base musl-tools python3 strace zip

# npm may put these packages anywhere above us, under a path with spaces, so Node finds them and the shell quotes them.
package_folder = $$(node -p "path.dirname(require.resolve('$(1)/package.json'))")

build/cli/%.o: cli/%.cc $(wildcard cli/native/*.h) | $(NODE_MODULES)
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) -std=c++17 -fPIC -fvisibility=hidden -pthread $(WARNINGS) -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS \
	    -DBUILT_WITH_LIBURING=$(if $(LIBURING),true,false) -isystem "$(call package_folder,node-addon-api)" \
	    -isystem "$(call package_folder,node-api-headers)/include" -c $< -o $@

build/cli/native/mounts.o: cli/native/mounts.c cli/native/mounts.h $(wildcard shim/storage/*.h)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) -c $< -o $@

MOUNT_OBJECTS := build/cli/native/mounts.o $(patsubst %,build/shim/%.o,storage/mount storage/file_systems base/object base/heap base/clock)

build/cli.node: $(CLI_OBJECTS) $(MOUNT_OBJECTS)
	$(CXX) $(LDFLAGS) -shared -pthread $^ -o $@

build/describe-caller build/launch: build/%: cli/native/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) $(LDFLAGS) $< -o $@

# Loading one CommonJS file takes a fraction of the time of thirty modules, and every command pays for its launcher.
# The compiler stays outside, to be loaded only when a plugin needs it.
BUNDLE := dist/cli/bundle.cjs
MAN_PAGE := dist/cli/foreactor.1
PRODUCTS += $(BUNDLE) $(MAN_PAGE)

ifdef CHECKOUT
$(MAN_PAGE): $(TYPESCRIPT) package.json
	node dist/cli/help/print-man-page.js >$@

$(BUNDLE): $(TYPESCRIPT)
	$(BIN)/esbuild dist/cli/main.js --bundle --platform=node --target=node20 --log-level=warning --outfile=$@ \
	    --external:../plugins/compiler/cache.js --external:../plugins/compiler/index.js --external:@viz-js/viz \
	    --alias:node:child_process=./dist/cli/no-child-process.js \
	    --define:import.meta.url=__url \
	    --banner:js='"use strict"; const __url = require("url").pathToFileURL(__filename).href;'
endif
