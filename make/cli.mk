# The command-line tool and its tests.
TOOL_OUT := $(or $(CARGO_TARGET_DIR),target)/release/oauth-resource
CLI_TEST := TOOL=$(abspath $(TOOL)) $(NODE_TEST) --test-concurrency=2

.PHONY: tool schema test-cli test-manifests
build: tool
test: test-cli
test-outside: test-manifests

tool: ## Build the command-line tool alone
	@echo "Building $(TOOL)..."
	@cargo build --quiet --locked --release --package oauth-resource
	@mkdir -p dist
	@cp $(TOOL_OUT) $(TOOL).partial
	@mv $(TOOL).partial $(TOOL)

schema: tool ## Write docs/config.schema.json again
	$(TOOL) schema > docs/config.schema.json

test-cli: tool module interop-deps ## Test the tool, what it renders in real Envoy, and the docs' configs
	cargo test --locked --package oauth-resource
	@$(CLI_TEST) tests/cli/*.test.mjs

test-manifests: tool node-deps ## Give each manifest to a real Kubernetes API server (needs OUTSIDE and micromamba)
	@test -f $(OUTSIDE)/istio/crds.yaml || { echo "$(OUTSIDE)/istio/crds.yaml is missing: see docs/development.md." >&2; exit 1; }
	@test -d $(OUTSIDE)/envoy-gateway || { echo "$(OUTSIDE)/envoy-gateway is missing: see docs/development.md." >&2; exit 1; }
	@ISTIO_CRDS=$(abspath $(OUTSIDE))/istio/crds.yaml ENVOY_GATEWAY_CRDS=$(abspath $(OUTSIDE))/envoy-gateway \
		$(CLI_TEST) tests/cli/outside/*.test.mjs
