SLOW_STORAGE_PACKAGES := e2fsprogs mount
TEST_PACKAGES += $(SLOW_STORAGE_PACKAGES)
BENCH_PACKAGES += $(SLOW_STORAGE_PACKAGES)
TEST_PRODUCTS += build/slowfs

build/slowfs: scripts/slow-storage/slowfs.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) $< -o $@

# What sshfs and rclone mounts need, and what s3fs and the guest's NFS and SMB need besides.
SSHFS_PACKAGES := fuse3 openssh-sftp-server sshfs
REAL_STORAGE_PACKAGES := $(SSHFS_PACKAGES) iproute2 rclone
# Programs that list in one pass or thread, and read in another.
TWO_PASS_PACKAGES := p7zip-full ripgrep squashfs-tools
GUEST_PACKAGES := busybox-static cifs-utils cpio kmod nfs-kernel-server qemu-system-x86 s3fs samba xz-utils
TEST_PACKAGES += $(REAL_STORAGE_PACKAGES) $(TWO_PASS_PACKAGES)
BENCH_PACKAGES += $(REAL_STORAGE_PACKAGES) $(GUEST_PACKAGES)
TEST_PRODUCTS += build/delay-proxy

# Mounts that start together may each ask for this, and none must run a half-written one.
build/delay-proxy: scripts/real-storage/delay-proxy.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -std=c11 -D_GNU_SOURCE $(WARNINGS) -pthread $< -o $@.$$$$ && mv $@.$$$$ $@

BENCH_PACKAGES += gdu git perl python3 python3-h5py python3-netcdf4 python3-pil python3-sympy rsync sqlite3 time unzip zip $(TWO_PASS_PACKAGES)
BENCHMARKS += bench-suites
.PHONY: bench-suites

# For example: make bench BENCH='mounts --storage sshfs-10ms --only du'
bench-suites: build/slowfs build/delay-proxy
	node dist/scripts/bench/main.js --json build/bench.json --plots build/plots $(BENCH)

# Puts the last run's figures into docs/performance.md, and its chart into the README.
.PHONY: publish-bench
publish-bench: $(TYPESCRIPT)
	node dist/scripts/bench/publish.js build/bench.json
	$(BIN)/prettier --log-level warn --write docs/performance.md

DEMO_PACKAGES += $(SLOW_STORAGE_PACKAGES) $(SSHFS_PACKAGES)
.PHONY: demo

demo:
	@scripts/install-packages $(BUILD_PACKAGES) $(DEMO_PACKAGES)
	@echo Building
	@$(MAKE) --silent -j$$(nproc) all build/slowfs build/delay-proxy
	@node dist/scripts/demo.js
