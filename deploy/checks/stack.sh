# shellcheck shell=bash
# What the checks share: a compose project of their own, which is removed when they end.
# docs/how-to/run-the-tests.md lists the variables.

deploy=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
engine=${ENGINE:-docker}
read -ra compose_program <<<"${COMPOSE:-$engine compose}"
project=craac-check-$$
# Podman's own image format has no place for a health check.
export BUILDAH_FORMAT=docker

compose() {
    "${compose_program[@]}" --project-name "$project" --file "$compose_file" "$@"
}

# start FILE [SERVICE...]: given a file under deploy/, builds its images and brings it up. If CRAAC_IMAGE names
# craac's image, it builds only those of the services.
start() {
    compose_file=$deploy/$1
    trap finish EXIT
    if [ -z "${CRAAC_IMAGE:-}" ]; then
        export CRAAC_IMAGE=craac:check
        compose build
        echo "ok: the image builds"
    elif [ $# -gt 1 ]; then
        compose build "${@:2}"
    fi
    compose up --detach --no-build
}

finish() {
    local status=$?
    [ "$status" = 0 ] || compose logs --tail 20 >&2 || true
    compose down --volumes --timeout 5 >/dev/null 2>&1 || echo "could not remove the project $project" >&2
    rm -rf "$scratch"
    exit "$status"
}

# container SERVICE: the id of its container.
container() {
    "$engine" ps --all --quiet --filter "label=com.docker.compose.project=$project" \
        --filter "label=com.docker.compose.service=$1"
}

# expect WHAT PATTERN COMMAND...: the command succeeds, and all that it prints matches the glob.
expect() {
    within 0 "$@"
}

# within SECONDS WHAT PATTERN COMMAND...: the same, tried until the time is up.
within() {
    local deadline=$((SECONDS + $1)) what=$2 pattern=$3 output
    shift 3
    # shellcheck disable=SC2053 # The pattern is a glob.
    until output=$("$@" 2>&1) && [[ $output == $pattern ]]; do
        if ((SECONDS >= deadline)); then
            printf 'FAILED: %s\nwanted: %s\ngot: %s\n' "$what" "$pattern" "$output" >&2
            exit 1
        fi
        sleep 1
    done
    echo "ok: $what"
}
