# What a release publishes, and the tests of it.
IMAGE := dist/oauth-resource-filter.oci.tar
CONTAINER_ENGINE ?= docker
CONTAINER_TAG ?= oauth-resource

.PHONY: packaging-python image dist container-files container test-package test-image test-container test-dist check-glibc check-workflows
packaging-python:
	@source scripts/lib.sh && need_python

image: packaging-python module ## Pack the module as an OCI image for Istio (needs no container engine)
	@python3 scripts/package/image.py $(MODULE) $(IMAGE)

dist: packaging-python module tool ## Pack the module, the tool, the schema and the examples as one archive
	@python3 scripts/package/release.py $(MODULE) $(TOOL) dist

container-files: dist
	@python3 scripts/package/container.py

container: check-glibc container-files ## Build the image that holds Envoy, the module and the tool (needs Linux, and Docker or Podman)
	$(CONTAINER_ENGINE) build --tag $(CONTAINER_TAG) .

test: test-package
test-package: packaging-python module tool ## Check what the image and the archive hold, and that they are reproducible
	@$(NODE_TEST) tests/package/contents.test.mjs tests/package/glibc.test.mjs

test-image: image node-deps envoy-binary ## Push the image, pull it and run it (needs skopeo and docker-registry)
	@source scripts/lib.sh && need skopeo "the skopeo package" && need docker-registry "the docker-registry package"
	@$(NODE_TEST) tests/package/registry.test.mjs

test-container: container-files node-deps ## Build that image on a stand-in base, and run the Kubernetes example in it (needs Podman and root)
	@CONTAINER_ENGINE=podman scripts/compose/with-podman.sh $(NODE_TEST) tests/package/container.test.mjs

test-dist: dist interop-deps ## Install from the archive and from git, outside the checkout (builds the last commit anew)
	@$(NODE_TEST) tests/package/operator.test.mjs
	@$(NODE_TEST) tests/package/install.test.mjs

check-glibc: packaging-python tool ## Check that the tool starts on the oldest Linux that a release supports (needs readelf)
	@python3 scripts/package/glibc.py $(TOOL)

check-workflows: ## Lint the GitHub workflows (needs actionlint, or micromamba to fetch it)
	@actionlint=$$(scripts/tool.sh actionlint); shellcheck=$$(scripts/tool.sh shellcheck); "$$actionlint" -shellcheck "$$shellcheck"
	@echo "The workflows are valid."
