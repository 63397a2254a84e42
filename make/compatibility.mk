# What users of an earlier release rely on.

.PHONY: test-compatibility
test: test-compatibility
test-compatibility: tool module interop-deps ## Check that the configs, flags and counters of each release still work
	@$(CLI_TEST) tests/compatibility/*.test.mjs
