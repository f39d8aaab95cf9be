set -eu
umask 077
cd "$(dirname "$0")"
if docker compose version >/dev/null 2>&1; then usual='docker compose'; else usual=docker-compose; fi

compose() {
    ${PROXMESH_COMPOSE:-$usual} ${PROJECT:+--project-name "$PROJECT"} "$@"
}

# `up` may return while Docker is about to restart a container that was killed.
is_running() {
    # shellcheck disable=SC2046
    docker inspect --format '{{.State.Running}}' $(compose ps --all --quiet) | grep -q true
}

# Merges in a container, as only its user can read the volumes, and so this machine needs no proxmesh.
collect() {
    out=results number=1
    while [ -e "$out" ] || [ -L "$out" ]; do out=results-$((number += 1)); done
    container=proxmesh-merge-$$-$(date +%s)
    trap 'docker rm --force --volumes "$container" >/dev/null 2>&1' EXIT
    trap 'exit 130' INT TERM HUP
    code=0
    compose run -T --no-deps --name "$container" -e PROXMESH_OUT="$out" merge </dev/null || code=$?
    if ! docker cp "$container:/out/$out" "$out" 2>/dev/null; then
        echo "error: no results were copied; the volumes are as they were" >&2
        [ "$code" != 0 ] || code=1
    fi
    exit "$code"
}

case ${1:-} in
run)
    shift
    compose up "$@"
    while is_running; do sleep 1; done
    collect
    ;;
collect) collect ;;
*)
    cat >&2 <<END
usage: $0 run [FLAG...] | collect

  run       starts the containers, waits for them, and collects; the flags go to "docker compose up"
  collect   merges the results into a new folder here, and exits as the run did

PROXMESH_COMPOSE replaces the command "docker compose".
END
    exit 2
    ;;
esac
