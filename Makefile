GO      ?= go
BIN     ?= bin
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
LDFLAGS  = -s -w -X main.release=$(VERSION)
# The tag keeps what only gRPC needs out of Google's client.
BUILD    = $(GO) build -trimpath -tags disable_grpc_modules -ldflags '$(LDFLAGS)'

PLUGINS = $(BIN)/out_poslo.so $(BIN)/flb-filter_poslo_distill.so $(BIN)/in_poslo_verify.so

# Go knows what is out of date, so every file is always handed to it.
.PHONY: build test test-more test-stores test-cluster simulate fuzz demo generate clean $(BIN)/poslo $(PLUGINS)

build: $(BIN)/poslo $(PLUGINS)

$(BIN)/poslo:
	CGO_ENABLED=0 $(BUILD) -o $@ ./cmd/poslo

$(PLUGINS):
	CGO_ENABLED=1 $(BUILD) -buildmode=c-shared -o $@ ./plugin/$(patsubst flb-%,%,$(basename $(@F)))
	@rm -f $(basename $@).h

# Go hides what a passing package prints, so the skips are named here too.
test:
	$(GO) test -count=1 -timeout 30m $(TESTFLAGS) ./...
	@command -v "$${FLUENT_BIT:-fluent-bit}" >/dev/null || \
		echo 'SKIPPED: the tests in real Fluent Bit. Put fluent-bit on PATH, or set FLUENT_BIT.' >&2
	@command -v $${CXX:-c++} >/dev/null || \
		echo 'SKIPPED: the GPU tests on the stand-in driver. They need a C++17 compiler, such as g++, as c++ or in CXX.' >&2
	@[ -n "$$CUDA_BIN" ] || { command -v ptxas && command -v nvcc; } >/dev/null || \
		echo 'SKIPPED: the tests with ptxas and nvcc. Put them on PATH, or set CUDA_BIN.' >&2

test-more: bench-test
	$(GO) test -count=1 -tags purego ./core/...
	cd test/e2e && $(GO) test -count=1 -timeout 30m -tags released -run '^TestReleased' $(TESTFLAGS)
	cd test/simulate && $(GO) test -count=1 -tags simulate -run EachEditFits
	cd test/manual && $(GO) test -count=1 -timeout 30m -parallel 1 -tags manual $(TESTFLAGS)
	cd test/witness && $(GO) test -count=1 $(TESTFLAGS) ./...
	cd test/browser && $(GO) test -count=1 $(TESTFLAGS)
	cd helm/test && $(GO) test -count=1 -timeout 30m $(TESTFLAGS) ./...

# The store's tests against MinIO and SeaweedFS.
test-stores:
	for store in minio weed; do \
		PATH='$(CURDIR)/bin/tools/conda/stores/bin':"$$PATH" POSLO_S3=$$store $(GO) test -C internal/storage/store -count=1 $(TESTFLAGS) || exit; \
	done

# The chart in a real Kubernetes: one that it starts, or the one in POSLO_KUBECONFIG.
test-cluster:
	PATH='$(CURDIR)/bin/tools/cluster':"$$PATH" $(GO) test -count=1 -timeout 40m -v -tags cluster $(TESTFLAGS) ./test/cluster

# A million histories, some against the last release, and the search with each rule undone.
simulate:
	$(GO) test -count=1 -timeout 0 -v -tags simulate -run 'AtLength|AgainstTheRelease|EachFault' ./test/simulate

# Go fuzzes one target at a time.
FUZZTIME ?= 10m
fuzz:
	@git grep -E '^func Fuzz' -- '*_test.go' | sed -E 's|/[^/]*:func ([A-Za-z]+).*| \1|' | while read -r dir name; do \
		echo "$$dir $$name"; $(GO) test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x "./$$dir" || exit; \
	done

demo: build
	@BIN='$(BIN)' LOGS='$(LOGS)' sh scripts/demo.sh

# The assembly, the PTX and the page's checker are committed. The PTX needs clang-19.
generate:
	$(GO) generate ./...

clean:
	rm -rf $(BIN) dist

# The image is built without the first two.
-include test/soak/soak.mk bench/bench.mk mcu/mcu.mk packaging/packaging.mk
