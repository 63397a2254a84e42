# For one scenario: make soak SOAK='reloads --scale 0.1'. An unknown option prints the list of scenarios.

.PHONY: soak
soak: module node-deps ## Rotate keys, break the issuer and flood the filter, under load (about 30 minutes)
	@node tests/soak/run.mjs $(SOAK)
