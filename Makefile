# `make help` lists the targets. Each area's rules are in make/.
SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.NOTPARALLEL:
MAKEFLAGS += --no-print-directory

MODULE := dist/oauth-resource-filter.wasm
TOOL := dist/oauth-resource
OUTSIDE ?= ../shared/data
# The limit only ends a hang, and names the file.
NODE_TEST := node --test --test-reporter=spec --test-timeout=1200000

include $(sort $(wildcard make/*.mk))

.PHONY: help test clean
help: ## List the targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sort | awk -F ':.*## ' '{ printf "  %-16s %s\n", $$1, $$2 }'

test: lint-rust lint-scripts test-core test-e2e test-interop ## Lint, then run the main suites (needs only Rust, Python and Node.js)

clean: ## Remove what was built or installed
	rm -rf target dist .tools node_modules tests/interop/node_modules tests/interop/codex/node_modules fuzz/target
