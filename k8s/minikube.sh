#!/usr/bin/env bash
# From a clone to a study's results on this disk, through minikube and Argo. Run by `make minikube`.
#
#   k8s/minikube.sh [STUDY [PARAMETER=VALUE ...]]
#
# STUDY is a built-in study, a TOML file, case-study, or paper for all of the paper's.
# The parameters are those of argo/template.yaml.
set -euo pipefail

ARGO_VERSION=v4.1.2
root=$(cd "$(dirname "$0")/.." && pwd)
profile=${MINIKUBE_PROFILE:-minikube}
study=${1:-demo}
name=$(basename -- "$study")
results=${RESULTS:-results/minikube}
case $study in
paper) entrypoint=paper folders=(bias-variance tvd rmise case-study) ;;
case-study) entrypoint=case-study folders=(case-study) ;;
*) entrypoint=study folders=("$name") ;;
esac
# It would send the argo command to another cluster, whatever the context.
unset ARGO_SERVER

say() { echo "==> $*" >&2; }
fail() { echo "error: $*" >&2; exit 1; }
# Every call names the context, so the user's current cluster is never touched.
kube() { kubectl --context "$profile" "$@"; }
workflows() { argo --context "$profile" --namespace sbevc "$@"; }
with_image() { sed "s|sbevc:local|$image|"; }

check_arguments() {
    [[ $study != *.toml || -f $study ]] || fail "there is no spec file $study"
    [[ $name =~ ^[A-Za-z0-9][A-Za-z0-9._-]*$ ]] ||
        fail "'$name' cannot name a study on Kubernetes: use letters, digits, '.', '_' and '-'"
    local parameter
    for parameter in "$@"; do
        [[ $parameter =~ ^(replicates|methods|margins|seed|draws|executors)= ]] ||
            fail "unknown parameter '$parameter': use NAME=VALUE with replicates, methods, margins, seed, draws or executors"
    done
}

check_prerequisites() {
    local tool missing=""
    for tool in \
        "docker https://docs.docker.com/get-docker/" \
        "minikube https://minikube.sigs.k8s.io/docs/start/" \
        "kubectl https://kubernetes.io/docs/tasks/tools/" \
        "argo https://github.com/argoproj/argo-workflows/releases/tag/$ARGO_VERSION"; do
        command -v "${tool% *}" >/dev/null || missing+=$'\n'"  $tool"
    done
    [[ -z $missing ]] || fail "install these first:$missing"
    docker info >/dev/null 2>&1 || fail "Docker does not answer: start it, and check that 'docker info' works"
}

start_minikube() {
    if ! minikube --profile "$profile" status >/dev/null 2>&1; then
        say "Starting minikube"
        minikube --profile "$profile" start --memory 6g --keep-context
    fi
    local nodes
    nodes=$(kube get nodes --output name)
    [[ $nodes != *$'\n'* ]] ||
        fail "the results volume needs a single node: set MINIKUBE_PROFILE to a new name"
}

load_image() {
    say "Building the image"
    docker build --build-arg "WITH_CRAN=${WITH_CRAN:-1}" --tag sbevc:local "$root"
    # minikube silently keeps an old image whose tag is in use, so the tag follows the content.
    local id
    id=$(docker image inspect --format '{{.Id}}' sbevc:local)
    id=${id#sha256:}
    image=sbevc:${id:0:12}
    docker tag sbevc:local "$image"
    is_loaded || minikube --profile "$profile" image load "$image"
    is_loaded || fail "minikube did not take the image $image: see 'minikube logs', and check its free disk"
}

is_loaded() { [[ $(minikube --profile "$profile" image ls) == *"$image"* ]]; }

install_argo() {
    say "Installing Argo Workflows $ARGO_VERSION"
    kube create namespace argo --dry-run=client --output yaml | kube apply --filename -
    # Argo's resource definitions are too large for a client-side apply.
    kube apply --server-side --namespace argo \
        --filename "https://github.com/argoproj/argo-workflows/releases/download/$ARGO_VERSION/install.yaml"
    kube rollout status --namespace argo deployment/workflow-controller --timeout 10m
}

apply_overlay() {
    say "Applying k8s/overlays/minikube"
    kube kustomize "$root/k8s/overlays/minikube" | with_image | kube apply --filename -
    if [[ $study == *.toml ]]; then
        # A field manager for each file leaves the ConfigMap's other files in place.
        kube create configmap sbevc-specs --namespace sbevc --from-file "$name=$study" \
            --dry-run=client --output yaml |
            kube apply --server-side --force-conflicts --field-manager "sbevc-$name" --filename -
    fi
}

run_workflow() {
    local parameter workflow options=(--entrypoint "$entrypoint" --parameter "study=$name")
    for parameter in "$@"; do options+=(--parameter "$parameter"); done
    workflow=$(workflows submit --from workflowtemplate/sbevc "${options[@]}" --output name)
    say "Running $workflow"
    # The log is a courtesy; `wait` gives the verdict.
    workflows logs --follow "$workflow" || true
    workflows wait "$workflow" ||
        fail "$workflow failed: see 'argo --context $profile -n sbevc get $workflow'. The same command resumes it."
}

remove_reader() { kube delete pod sbevc-results-reader --namespace sbevc --ignore-not-found; }

start_reader() {
    say "Copying the results"
    remove_reader
    mkdir -p "$results"
    staging=$(mktemp -d "$results/.copy.XXXXXX")
    trap 'rm -rf "$staging"; remove_reader >/dev/null' EXIT
    with_image <"$root/k8s/results-reader.yaml" | kube apply --filename -
    kube wait --namespace sbevc --for condition=Ready pod/sbevc-results-reader --timeout 5m
}

copy_folder() {
    # From inside the folder, since kubectl reads a colon in a local path as a pod's name.
    (cd "$staging" && kube cp --namespace sbevc --retries 5 "sbevc-results-reader:/results/$1" "$1")
    [[ -f $staging/$1/report.html ]] || fail "the copy is incomplete: run the same command again"
    # Copying over an older run would mix its shards with these.
    if [[ -e $results/$1 ]]; then
        local previous=$results/$1.before-${staging##*.}
        mv "$results/$1" "$previous"
        say "The previous copy is now $previous"
    fi
    mv "$staging/$1" "$results/$1"
    echo "Report, beside its Parquet files: $results/$1/report.html"
}

[[ $# -eq 0 ]] || shift
check_arguments "$@"
check_prerequisites
start_minikube
load_image
install_argo
apply_overlay
run_workflow "$@"
start_reader
for folder in "${folders[@]}"; do copy_folder "$folder"; done
