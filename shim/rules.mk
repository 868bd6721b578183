# liburing is linked statically, so that nothing needs it at run time. Without it there is only the pool.
LIBURING := $(filter /%,$(shell $(CC) -print-file-name=liburing.a))
SHIM_CFLAGS := -std=c11 -D_GNU_SOURCE $(if $(LIBURING),-DHAVE_LIBURING) -Ishim -Ishim/include \
    -fPIC -fvisibility=hidden -pthread $(WARNINGS)

shim_objects = $(patsubst %.c,build/%.o,$(wildcard $(1:%=shim/%/*.c)))
ENGINE_OBJECTS := $(call shim_objects,engine)

build/shim/%.o: shim/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(SHIM_CFLAGS) -MMD -MP -c $< -o $@

-include $(wildcard build/shim/*/*.d)
