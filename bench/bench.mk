# make bench [LOGS=folder] [ONLY=section,...] [SCALE=0.05] [RELEASED=command] [UPDATE=1]; see docs/internals/performance.md.
.PHONY: bench bench-test

bench: $(BIN)/poslo
	cd bench && CGO_ENABLED=0 $(BUILD) -o '$(if $(filter /%,$(BIN)),,../)$(BIN)/bench/' . ./peak
	$(GO) test -c -o '$(BIN)/bench/kernel' ./core/internal/simd
	@'$(BIN)/bench/bench' -bin '$(BIN)' -logs '$(LOGS)' -released '$(RELEASED)' -only '$(ONLY)' -scale '$(or $(SCALE),1)' $(if $(filter-out 0,$(UPDATE)),-update docs)

bench-test:
	cd bench && CGO_ENABLED=0 $(GO) test -trimpath -count=1 $(TESTFLAGS) ./...
