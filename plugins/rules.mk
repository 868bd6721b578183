# A built-in plugin in a folder of its own has helpers or needs other libraries, and is compiled on demand instead.
BUILTIN_PLUGINS := $(wildcard plugins/builtin/*.ts)
BUILTIN_SOURCES := $(BUILTIN_PLUGINS:plugins/%.ts=build/%.c)
PRODUCTS += build/builtin.json

build/builtin.json: $(call sources,-path 'plugins/*.ts') | $(TYPESCRIPT)
	node dist/plugins/build-builtins.js build $(BUILTIN_PLUGINS)

# That writes these too. make 4.2 has no grouped targets.
$(BUILTIN_SOURCES): build/builtin.json
	@touch --no-create $@
