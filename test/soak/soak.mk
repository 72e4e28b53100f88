KILLS ?= 200
SEED  ?= 1

.PHONY: soak overhead

# Both need Fluent Bit: fluent-bit on PATH, or FLUENT_BIT. See docs/internals/performance.md.
soak:
	$(GO) test -count=1 -timeout 0 -v ./test/soak -run '^TestSoak$$' -kills $(KILLS) -seed $(SEED)

overhead:
	$(GO) test -timeout 1h -v ./test/overhead -run '^$$' -bench '$(or $(ONLY),.)' -benchtime 1x -logs '$(abspath $(LOGS))' \
		$(if $(filter-out 0,$(UPDATE)),-update '$(abspath docs/internals/performance.md)')
