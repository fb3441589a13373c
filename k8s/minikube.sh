#!/usr/bin/env bash
# From a clone to a study's results on this disk, through minikube and Argo. Run by `make minikube`.
#
#   k8s/minikube.sh [STUDY [PARAMETER=VALUE ...]]
#   k8s/minikube.sh --clear      remove all that sbevc keeps in minikube, results included
#
# STUDY is a built-in study, a TOML file, case-study, paper for all of the paper's, pairs or grid.
# The parameters are those of argo/template.yaml. The files that they name are on this disk.
set -euo pipefail

ARGO_VERSION=v4.1.2
PARAMETER_NAMES="replicates|methods|margins|seed|timeout|with|draws|data|second-data|stations|options|folder|grid-folder|executors|executor-wait|pending-timeout|driver-memory"
USUAL_MIB=6144 LEAST_MIB=3072
root=$(cd "$(dirname "$0")/.." && pwd)
profile=${MINIKUBE_PROFILE:-minikube}
study=${1:-demo}
name=$(basename -- "$study")
results=${RESULTS:-results/minikube}
case $study in
paper) entrypoint=paper folders=(bias-variance tvd rmise case-study) ;;
case-study) entrypoint=case-study folders=(case-study) ;;
pairs | grid) entrypoint=$study folders=("$study") ;;
*) entrypoint=study folders=("$name") ;;
esac
uploads=() inputs=()
options=(--entrypoint "$entrypoint" --parameter "study=$name")
# It would send the argo command to another cluster, whatever the context.
unset ARGO_SERVER

say() { echo "==> $*" >&2; }
fail() { echo "error: $*" >&2; exit 1; }
# Every call names the context, so the user's current cluster is never touched.
kube() { kubectl --context "$profile" "$@"; }
workflows() { argo --context "$profile" --namespace sbevc "$@"; }
with_image() { sed "s|sbevc:local|$image|"; }

check_arguments() {
    check_name "$name" "a study"
    if [[ $study == *.toml ]]; then
        [[ -f $study ]] || fail "there is no spec file $study"
        uploads+=("$study")
    fi
    local parameter file files names=""
    for parameter in "$@"; do
        [[ $parameter =~ ^($PARAMETER_NAMES)= ]] ||
            fail "unknown parameter '$parameter': use NAME=VALUE with one of ${PARAMETER_NAMES//|/, }"
        if [[ $parameter == with=?* ]]; then
            IFS=, read -ra files <<<"${parameter#with=}"
            for file in "${files[@]}"; do
                [[ -f $file ]] || fail "there is no file $file, which with= names"
                check_name "${file##*/}" "a file"
                uploads+=("$file")
                names+=,${file##*/}
            done
            # In the cluster the files lie side by side.
            parameter=with=${names#,}
        elif [[ $parameter =~ ^(data|second-data|stations)= ]]; then
            parameter=${parameter%/} # a Zarr store is a folder
            file=${parameter#*=}
            [[ -e $file ]] || fail "there is no file $file, which ${parameter%%=*}= names"
            check_name "${file##*/}" "a file"
            inputs+=("$parameter")
            parameter=${parameter%%=*}=$(place_of "$parameter")
        elif [[ $parameter == folder=* && $study == pairs || $parameter == grid-folder=* && $study == grid ]]; then
            folders=("${parameter#*=}")
            check_name "${folders[0]}" "a folder"
        fi
        options+=(--parameter "$parameter")
    done
    [[ $study != pairs || " $*" == *" data="* ]] || fail "pairs needs a table of stations: add data=FILE"
    [[ $study != grid || " $*" == *" data="* ]] || fail "grid needs a NetCDF file or Zarr folder: add data=FILE"
}

# Data go on the results volume, since a ConfigMap holds a megabyte at most.
place_of() {
    local file=${1#*=}
    echo "/results/.${1%%=*}-${file##*/}"
}

check_name() {
    [[ $1 =~ ^[A-Za-z0-9][A-Za-z0-9._-]*$ ]] ||
        fail "'$1' cannot name $2 on Kubernetes: use letters, digits, '.', '_' and '-'"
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
        # minikube aborts if asked for more than Docker has, and Docker needs some for itself.
        local bytes memory
        bytes=$(docker info --format '{{.MemTotal}}')
        memory=$((bytes / 1048576 - 256))
        ((memory >= LEAST_MIB)) ||
            fail "Docker has $((bytes / 1048576)) MiB of memory: give it 4 GB or more in its settings"
        ((memory <= USUAL_MIB)) || memory=$USUAL_MIB
        say "Starting minikube with $memory MiB"
        minikube --profile "$profile" start --memory "${memory}m" --keep-context
    fi
    local nodes
    nodes=$(kube get nodes --output name)
    [[ $nodes != *$'\n'* ]] ||
        fail "the results volume needs a single node: set MINIKUBE_PROFILE to a new name"
}

load_image() {
    say "Building the image"
    # An attestation holds the time of the build, so under containerd even a cached build would get a new ID.
    BUILDX_NO_DEFAULT_ATTESTATIONS=1 docker build --build-arg "WITH_CRAN=${WITH_CRAN:-1}" --tag sbevc:local "$root"
    # minikube silently keeps an old image whose tag is in use, so the tag follows the content.
    local id
    id=$(docker image inspect --format '{{.Id}}' sbevc:local)
    id=${id#sha256:}
    image=sbevc:${id:0:12}
    docker tag sbevc:local "$image"
    if ! is_loaded; then
        # An archive loads alike from Docker's classic image store and from containerd's.
        archive=$(mktemp -d)
        trap 'rm -rf "$archive"' EXIT
        docker save --output "$archive/image.tar" "$image"
        minikube --profile "$profile" image load "$archive/image.tar"
        rm -rf "$archive"
    fi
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
    local file
    for file in ${uploads[@]+"${uploads[@]}"}; do # macOS's bash takes an empty array for an unset one
        # A field manager for each file leaves the ConfigMap's other files in place.
        kube create configmap sbevc-specs --namespace sbevc --from-file "${file##*/}=$file" \
            --dry-run=client --output yaml |
            kube apply --server-side --force-conflicts --field-manager "sbevc-${file##*/}" --filename -
    done
}

run_workflow() {
    local workflow
    workflow=$(workflows submit --from workflowtemplate/sbevc "${options[@]}" --output name)
    say "Running $workflow"
    # The log is a courtesy; `wait` gives the verdict.
    workflows logs --follow "$workflow" || true
    workflows wait "$workflow" ||
        fail "$workflow failed: see 'argo --context $profile -n sbevc get $workflow'. The same command resumes it."
}

remove_reader() { kube delete pod sbevc-results-reader --namespace sbevc --ignore-not-found; }

start_reader() {
    remove_reader
    trap 'rm -rf "${staging:-}"; remove_reader >/dev/null' EXIT
    with_image <"$root/k8s/results-reader.yaml" | kube apply --filename -
    kube wait --namespace sbevc --for condition=Ready pod/sbevc-results-reader --timeout 5m
}

upload_data() {
    [[ -n ${inputs[*]+any} ]] || return 0
    say "Copying the data in"
    start_reader
    local input file
    for input in "${inputs[@]}"; do
        file=${input#*=}
        # kubectl would put a folder inside its earlier copy.
        [[ ! -d $file ]] || kube exec --namespace sbevc sbevc-results-reader -- rm -rf "$(place_of "$input")"
        (cd -- "$(dirname -- "$file")" &&
            kube cp --namespace sbevc "./${file##*/}" "sbevc-results-reader:$(place_of "$input")")
    done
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

# After a restart minikube disowns its volumes: deleting the claim leaves the files, and the next claim finds them.
clear_cluster() {
    minikube --profile "$profile" status >/dev/null 2>&1 ||
        fail "minikube is not running: start it with 'minikube --profile $profile start', then clear it"
    kube delete namespace sbevc --ignore-not-found
    local volumes volume
    volumes=$(kube get persistentvolumes \
        --output 'jsonpath={.items[?(@.spec.claimRef.namespace=="sbevc")].metadata.name}')
    for volume in $volumes; do kube delete persistentvolume "$volume" --ignore-not-found; done
    minikube --profile "$profile" ssh -- sudo rm -rf /tmp/hostpath-provisioner/sbevc
    say "minikube holds no results now. The copies in $results are untouched."
}

if [[ $study == --clear ]]; then
    check_prerequisites
    clear_cluster
    exit
fi
[[ $# -eq 0 ]] || shift
check_arguments "$@"
check_prerequisites
start_minikube
load_image
install_argo
apply_overlay
upload_data
run_workflow
say "Copying the results"
mkdir -p "$results"
staging=$(mktemp -d "$results/.copy.XXXXXX")
start_reader
for folder in "${folders[@]}"; do copy_folder "$folder"; done
