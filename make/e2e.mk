# Black-box tests of the built module in real Envoy.

# The newest release that the project supports, and the oldest.
NEWEST_ENVOY := 1.40.2
OLDEST_ENVOY := 1.36.4
# The releases that test-e2e runs on, one after the other.
E2E_ENVOY_VERSIONS ?= $(NEWEST_ENVOY)
E2E_TESTS ?= $(sort $(wildcard tests/e2e/*.test.mjs))
# Test files at a time. Each runs an Envoy with two workers.
E2E_JOBS ?= 2

# Runs the tests on each of the releases in $(1).
define run-e2e
@for version in $(1); do \
  scripts/envoy.sh "$$version" >/dev/null; \
  echo "End-to-end tests on Envoy $$version"; \
  E2E_ENVOY_VERSION=$$version $(NODE_TEST) --test-concurrency=$(E2E_JOBS) $(E2E_TESTS); \
done
endef

.PHONY: test-e2e test-e2e-oldest
test-e2e: module node-deps ## Test the built module in the newest supported Envoy
	$(call run-e2e,$(E2E_ENVOY_VERSIONS))

test-e2e-oldest: module node-deps ## Run the same tests in the oldest supported Envoy
	$(call run-e2e,$(OLDEST_ENVOY))
