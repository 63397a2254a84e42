# The module, and the tests and linters of all Rust code.
WASM_OUT := $(or $(CARGO_TARGET_DIR),target)/wasm32-wasip1/release
FUZZ_SECONDS ?= 120
FUZZ_PARSERS ?= config credentials jws key_set paths exceptions challenges json_rpc sse sign_in clients

.PHONY: build module metered-module lint-rust test-core test-outside test-vectors fuzz
build: module ## Build the module and the command-line tool into dist/

# Lower the threshold first if the module outgrows its limit. Requests then take a few more instructions.
module: ## Build the module alone
	@echo "Building $(MODULE) (a few minutes the first time)..."
	@scripts/cargo-wasm.sh rustc --quiet --release --lib --crate-type cdylib -- -C strip=debuginfo -C llvm-args=-inline-threshold=200
	@mkdir -p dist
	@scripts/finish-module.sh $(WASM_OUT)/oauth_resource_filter.wasm $(MODULE).partial
	@mv $(MODULE).partial $(MODULE)

metered-module: module
	@mkdir -p target
	@cargo run --quiet --locked --package finish-module meter $(WASM_OUT)/adapted.wasm target/metered.wasm

lint-rust: ## Check the format of all Rust code, and run clippy on it
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	scripts/cargo-wasm.sh clippy --package oauth-resource-filter -- -D warnings
	scripts/cargo-wasm.sh clippy --package verifier-probe -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check

test-core: ## Run the core's tests, property tests and simulation
	cargo test --locked --package oauth-resource-filter

test-outside: test-vectors ## Run the tests that need outside data, from OUTSIDE=<folder>

test-vectors: node-deps envoy-binary
	@test -d $(OUTSIDE)/jose || { echo "$(OUTSIDE)/jose is missing: see docs/development.md." >&2; exit 1; }
	@scripts/cargo-wasm.sh build --quiet --release --package verifier-probe
	@OUTSIDE=$(OUTSIDE) PROBE=$(abspath $(WASM_OUT))/verifier_probe.wasm $(NODE_TEST) tests/outside/vectors.test.mjs

fuzz: ## Fuzz each parser for FUZZ_SECONDS (needs a C++ compiler)
	@scripts/fuzz.sh $(FUZZ_SECONDS) $(FUZZ_PARSERS)

.PHONY: lint-fuzz
lint-fuzz: ## Run clippy on the fuzz target (needs a C++ compiler)
	cargo clippy --locked --manifest-path fuzz/Cargo.toml -- -D warnings
