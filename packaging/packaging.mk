# Installation, packages and cross builds: see docs/install.md and docs/internals/packaging.md.

PREFIX     ?= /usr/local
DIST       ?= dist
DIST_ARCHS ?= amd64 arm64 armv7
CROSS      ?= darwin-arm64 windows-amd64

CC_amd64 ?= x86_64-linux-gnu-gcc
CC_arm64 ?= aarch64-linux-gnu-gcc
CC_armv7 ?= arm-linux-gnueabihf-gcc
QEMU_arm64 ?= qemu-aarch64
QEMU_armv7 ?= qemu-arm

# What Go needs to know of each architecture, and what is built for it.
go_amd64 = GOOS=linux GOARCH=amd64
go_arm64 = GOOS=linux GOARCH=arm64
go_armv7 = GOOS=linux GOARCH=arm GOARM=7
goal_amd64 = build
goal_arm64 = build
goal_armv7 = $(BIN)/linux-armv7/out_poslo.so

# The Debian packages to name when a tool is missing.
debian_amd64 = gcc-x86-64-linux-gnu and libc6-dev-amd64-cross
debian_arm64 = gcc-aarch64-linux-gnu and libc6-dev-arm64-cross
debian_armv7 = gcc-arm-linux-gnueabihf and libc6-dev-armhf-cross

# $(call need,VARIABLE,PACKAGES) fails unless the variable names a program.
need = command -v $(firstword $($1)) >/dev/null || \
	{ echo "$(firstword $($1)) is missing: install $2 (Debian), or set $1" >&2; exit 1; }

linux_archs = amd64 arm64 armv7
arm_archs   = arm64 armv7

.PHONY: install install-built uninstall dist cross test-arm $(CROSS:%=cross-%) \
	$(foreach goal,need-cc linux,$(linux_archs:%=$(goal)-%)) \
	$(foreach goal,need-qemu test,$(arm_archs:%=$(goal)-%))

install_sh = BIN='$(BIN)' PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' sh packaging/install.sh

install: build
	@$(install_sh) install

# For sudo, after make build: this needs no Go.
install-built:
	@$(install_sh) install

uninstall:
	@$(install_sh) uninstall

$(linux_archs:%=need-cc-%): need-cc-%:
	@$(call need,CC_$*,$(debian_$*))

$(arm_archs:%=need-qemu-%): need-qemu-%:
	@$(call need,QEMU_$*,qemu-user)

$(linux_archs:%=linux-%): linux-%: need-cc-%
	$(MAKE) $(goal_$*) BIN='$(BIN)/$@' VERSION='$(VERSION)' $(go_$*) CC='$(CC_$*)'

# The native command writes the shell completions for every architecture.
dist: $(DIST_ARCHS:%=need-cc-%) $(BIN)/poslo $(DIST_ARCHS:%=linux-%)
	@BIN='$(BIN)' DIST='$(DIST)' GO='$(GO)' VERSION='$(VERSION)' sh packaging/dist.sh $(DIST_ARCHS)

cross: $(CROSS:%=cross-%)
	@! grep -E '^(replace|exclude)' go.mod || { echo 'go install refuses such a go.mod' >&2; exit 1; }

$(CROSS:%=cross-%): cross-%:
	$(MAKE) $(BIN)/$*/poslo BIN='$(BIN)/$*' VERSION='$(VERSION)' CC=false \
		GOOS=$(word 1,$(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*))
	$(if $(filter windows-%,$*),mv $(BIN)/$*/poslo $(BIN)/$*/poslo.exe)

# The packages of ours that the edge plugin links. Those with C have no tests.
edge_packages = $$(CGO_ENABLED=1 $(GO) list -deps \
	-f '{{if and .Module .Module.Main (not .CgoFiles)}}{{.ImportPath}}{{end}}' ./plugin/out_poslo)

# An emulated program cannot start itself again, unless the kernel has
# binfmt_misc set up for it. These are the tests that try.
ARM_SKIP ?= ^TestLockAcrossProcesses$$

ARM_PACKAGES ?= $(edge_packages)

# With no PATH, the tests that need Fluent Bit skip themselves. With nocuda, the
# test binaries are static.
$(arm_archs:%=test-%): test-%: need-qemu-%
	$(go_$*) CGO_ENABLED=0 $(GO) test -trimpath -tags nocuda -vet=off -short -count=1 -timeout 30m \
		-exec "env PATH= FLUENT_BIT= $$(command -v $(QEMU_$*))" -skip '$(ARM_SKIP)' $(ARM_PACKAGES)

test-arm: $(arm_archs:%=need-cc-%) $(arm_archs:%=need-qemu-%) $(arm_archs:%=test-%) $(BIN)/poslo $(arm_archs:%=linux-%)
	POSLO_BIN='$(abspath $(BIN))' $(foreach a,$(arm_archs),CC_$a='$(CC_$a)' QEMU_$a='$(QEMU_$a)') \
		$(GO) test -tags emulated -count=1 -run '^TestARM' ./packaging
