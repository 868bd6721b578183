# liburing is linked statically, so that nothing needs it at run time. Without it there is only the pool.
# One that is too old, or was not compiled for a shared library, counts as none.
LIBURING := $(shell shim/find-liburing $(CC))

# The fortified functions are glibc's alone: see ONLY_IN_GLIBC.
SHIM_CFLAGS := -std=c11 -D_GNU_SOURCE -U_FORTIFY_SOURCE $(if $(LIBURING),-DHAVE_LIBURING) -Ishim -Ishim/include \
    -fPIC -fdata-sections -fvisibility=hidden -pthread $(WARNINGS) -Wno-missing-field-initializers

# Binding at load time keeps the dynamic linker out of signal handlers, and off helpers' small stacks. A symbol that is
# missing would then end every program, so it fails the link. Fewer segments are quicker to map. Sorting keeps
# large arrays from spreading small variables over many pages, each of which would cost a fault after every fork.
SHIM_LDFLAGS := -shared -pthread -Wl,-z,now,-z,defs,-z,nodelete,-z,noseparate-code,--sort-section=alignment,--dynamic-list=shim/preemptible.list,--version-script=shim/versions.map,--exclude-libs,ALL,--as-needed
# Before glibc 2.34 some of the functions that we wrap are in librt, which a program may load where we cannot see it.
SHIM_LIBRARIES := $(LIBURING) -ldl -Wl,--no-as-needed -lrt -Wl,--as-needed

shim_objects = $(patsubst %.c,build/%.o,$(sort $(wildcard $(1:%=shim/%/*.c))))
ENGINE_OBJECTS := $(call shim_objects,engine) build/shim/base/clock.o
# Constructors run in this order.
SHIM_SOURCES := $(BUILTIN_SOURCES) $(wildcard shim/*/*.c)
SHIM_OBJECTS := $(BUILTIN_SOURCES:.c=.o) $(call shim_objects,*)
PRODUCTS += build/libforeactor.so

build/libforeactor.so: $(SHIM_OBJECTS)
	$(CC) $(CFLAGS) $(SHIM_LDFLAGS) $(LDFLAGS) $^ $(SHIM_LIBRARIES) -o $@

build/shim/%.o: shim/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) -MMD -MP -c $< -o $@

build/builtin/%.o: build/builtin/%.c $(wildcard shim/include/*.h shim/include/*/*.h)
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) -w -c $< -o $@

-include $(wildcard build/shim/*/*.d)
