# Targets for the image and Kubernetes. See docs/pipeline.md.
.PHONY: minikube minikube-clear test-cluster test-kubernetes image-pins

minikube: ## Run STUDY (demo) on minikube under Argo and copy its results to results/minikube
	k8s/minikube.sh "$$STUDY" $$PARAMETERS $${OPTIONS:+"options=$$OPTIONS"}

minikube-clear: ## Remove sbevc and its results from minikube; the copies on this disk stay
	k8s/minikube.sh --clear

test-cluster: $(VENV)/.dev ## Build the image and test it, and Spark clusters, on loopback
	$(BIN)/pytest -m cluster tests/cluster --ignore tests/cluster/test_kubernetes.py

# Only the command line may name the cluster: a variable left in the environment is no decision.
ifneq ($(filter test-kubernetes,$(MAKECMDGOALS)),)
ifneq ($(origin CONTEXT) $(words $(CONTEXT)),command line 1)
$(error Name the cluster: make test-kubernetes CONTEXT=NAME. `kubectl config get-contexts` lists the names)
endif
endif

test-kubernetes: $(VENV)/.dev ## Run the drills on the cluster CONTEXT, with its IMAGE (sbevc:local)
	SBEVC_TEST_CONTEXT="$$CONTEXT" SBEVC_TEST_IMAGE="$$IMAGE" SBEVC_TEST_ARGO="$$ARGO" \
		$(BIN)/pytest -m cluster --verbose tests/cluster/test_kubernetes.py

image-pins: $(VENV)/.dev ## Resolve the image's Python packages anew
	$(BIN)/pip install --quiet uv
	echo hatchling | $(BIN)/uv pip compile --quiet pyproject.toml - --extra spark --extra old-r --extra netcdf --upgrade \
		--python-version 3.11 --python-platform linux --no-annotate \
		--custom-compile-command "make image-pins" --output-file docker/requirements.txt
