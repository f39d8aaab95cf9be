usage() {
    cat <<END
usage: $0 VERB [PROCESS...]

  copy      sends each host the program and its own bundles, to ~/$HOME_FOLDER
  start     starts the processes, or goes on from their checkpoints
  stop      stops them
  status    shows each process, and the round
  wait      waits until they have ended, and exits as the coordinator did
  collect   fetches the results to collected/, and merges them; takes --out DIR and --force
  run       copy, start, wait and collect; takes the same flags

The processes are: $(echo "$PROCESSES" | cut -d' ' -f1 | xargs)
PROXMESH_SSH replaces the command "ssh", and PROXMESH_BINARY the program that is sent.
END
    exit 2
}

set -u
umask 077
here=$(dirname "$0")
HOME_FOLDER="proxmesh/$NAME"
program=${PROXMESH_BINARY:-$PROGRAM}

# on HOST COMMAND. Any login shell must understand the command.
on() {
    ${PROXMESH_SSH:-ssh -o ConnectTimeout=10 -o ServerAliveInterval=10} "$@"
}

# tell VERB PROCESS HOST
tell() {
    on "$3" "sh -c 'test -e $HOME_FOLDER/host.sh || { echo nothing is on this host: copy first >&2; exit 1; }' &&" \
        "sh $HOME_FOLDER/host.sh $1 $2"
}

# each FUNCTION: calls it with every chosen process and its host, and goes on past those that fail.
each() {
    failed=0
    while read -r process host; do
        case " ${chosen:-$process} " in *" $process "*) ;; *) continue ;; esac
        "$1" "$process" "$host" </dev/null || { failed=1; echo "error: $process on $host: $1 failed" >&2; }
    done <<END
$PROCESSES
END
    return "$failed"
}

# put HOST FILE: replaces the file with standard input in one step, as it may be in use. An equal one stays, as
# another host may be running it from a shared home folder.
put() {
    on "$1" "mkdir -p $HOME_FOLDER/units && cd $HOME_FOLDER && chmod 700 . && cat >new && chmod 700 new &&" \
        "sh -c 'if cmp -s new $2; then rm new; else mv new $2; fi'"
}

installed=''
copy() {
    case "$installed " in *" $2 "*) ;; *)
        put "$2" proxmesh <"$program" || return
        on "$2" "$HOME_FOLDER/proxmesh --version" >/dev/null ||
            { echo "error: $program does not run on $2: set PROXMESH_BINARY to one that does" >&2; return 1; }
        installed="$installed $2"
        ;;
    esac
    tar -cf - -C "$here/deploy/launch" host.sh keep.sh ask.sh "$1.sh" "units/$NAME-$1.service" |
        on "$2" "tar -xof - -C $HOME_FOLDER" &&
        tar -cf - -C "$here/deploy/bundles/$1" . | tell receive "$1" "$2" &&
        echo "$1: copied to $2"
}

start() { tell start "$@"; }
stop() { tell stop "$@"; }
status() { tell status "$@"; }
ask() { [ "$1" != coordinator ] || tell ask "$@"; }

code=''
await() {
    own=$(tell wait "$@") && code=${code:-$own}
}

fetch() {
    part="$here/collected/$1"
    rm -rf "$part.new" && mkdir -p "$part.new" || return
    tell send "$@" >"$part.new/.tar" && tar -xof "$part.new/.tar" -C "$part.new" &&
        rm -rf "$part.new/.tar" "$part" && mv "$part.new" "$part" && return
    rm -rf "$part.new"
    return 1
}

collect() {
    each fetch || return
    while read -r process _; do set -- "$@" "$here/collected/$process"; done <<END
$PROCESSES
END
    "$program" merge "$@"
}

verb=${1:-} chosen=''
[ $# = 0 ] || shift
case $verb in copy | start | stop | status | wait)
    chosen=$*
    for process; do
        echo "$PROCESSES" | cut -d' ' -f1 | grep -qxF -- "$process" ||
            { echo "error: there is no process $process" >&2; usage >&2; }
    done
    ;;
esac
case $verb in
copy | start | stop) each "$verb" ;;
status)
    # The coordinator's view matters most when a host is down.
    each status
    unreached=$?
    each ask && exit "$unreached"
    ;;
wait) each await && exit "$code" ;;
collect) collect "$@" ;;
run) each copy && each start && each await && collect "$@" ;;
*) usage >&2 ;;
esac
