PACKAGING_PACKAGES := debhelper
TOOLCHAIN ?= $(CURDIR)/build/toolchain-2.28
.PHONY: packages tarball-old-glibc test-packages

# Both run on this machine's glibc or a later one.
packages:
	@scripts/install-packages $(BUILD_PACKAGES) $(PACKAGING_PACKAGES)
	@$(MAKE) --silent -j$$(nproc) all
	@packaging/build deb
	@packaging/build tarball

# For glibc 2.28, which RHEL 8 has.
tarball-old-glibc: all | $(TOOLCHAIN)
	@packaging/build tarball $(TOOLCHAIN)

$(TOOLCHAIN):
	@command -v micromamba >/dev/null || { echo 'This needs micromamba, to fetch compilers from conda-forge.' >&2; exit 1; }
	micromamba create --quiet --yes --prefix $@ --override-channels --channel conda-forge \
	    $(if $(filter x86_64,$(shell uname -m)),gxx_impl_linux-64 sysroot_linux-64=2.28,gxx_impl_linux-aarch64 sysroot_linux-aarch64=2.28)

test-packages: packages
	@scripts/install-packages lintian $(SSHFS_PACKAGES)
	WITH_PACKAGES=yes $(BIN)/vitest run --project tests test/packages
