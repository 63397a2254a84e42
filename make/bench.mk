# For one row: make bench BENCH='rs256 --rounds 4'. An unknown option prints the list of rows and options.

.PHONY: bench
bench: module node-deps ## Measure the filter beside Envoy's own (about 25 minutes; needs wrk)
	@node benches/run.mjs $(BENCH)

.PHONY: cost test-cost
test: test-cost
cost: metered-module node-deps ## Count the instructions and allocations of a request (COST=cached: by function)
	@node benches/cost/run.mjs $(COST)

test-cost: metered-module node-deps ## Test that the usual requests do no more work than they did
	@WASM_OUT=$(WASM_OUT) $(NODE_TEST) tests/cost/work.test.mjs

.PHONY: lint-bench
lint-bench: ## Lint the benchmark's wrk scripts (needs luacheck)
	luacheck --quiet benches/*.lua
