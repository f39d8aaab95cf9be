set -eu
umask 077
cd "$(dirname "$0")"
verb=$1 process=$2
unit="$NAME-$process.service"
[ "$verb" != receive ] || mkdir -p "$process"
cd "$process" 2>/dev/null || { echo "$process is not on this host: copy it first" >&2; exit 1; }
for tool in flock setsid; do
    command -v "$tool" >/dev/null || { echo "this host lacks $tool, of util-linux" >&2; exit 1; }
done

control() {
    if [ "$(id -u)" = 0 ]; then systemctl "$@"; else systemctl --user "$@"; fi
}

# A user's services end with their last login, unless the user lingers.
has_systemd() {
    [ -d /run/systemd/system ] || return 1
    [ "$(id -u)" = 0 ] || [ -e "/var/lib/systemd/linger/$(id -un)" ] ||
        loginctl --no-ask-password enable-linger 2>/dev/null || return 1
    control show-environment >/dev/null 2>&1
}

# The file `by-systemd` says who keeps the process. The restart loop holds `lock` for as long as it lives.
is_running() {
    if [ -e by-systemd ]; then
        case $(control is-active "$unit") in active | activating | deactivating) ;; *) return 1 ;; esac
    else
        if flock -n -s lock true; then return 1; fi
    fi
}

has_ended() {
    ! is_running && grep -qsx '[023]' exit
}

await() {
    while is_running; do sleep 0.2; done
}

case $verb in
receive)
    if is_running; then echo "$process is running: stop it first" >&2; exit 1; fi
    rm -rf bundle exit
    mkdir bundle
    tar -xof - -C bundle
    ;;
start)
    if is_running || has_ended; then
        :
    elif has_systemd; then
        touch by-systemd
        # Hosts that share a home folder also share the list of the units that start at boot.
        { cat "../units/$unit" && printf '\n[Unit]\nConditionHost=%s\n' "$(uname -n)"; } >"$unit"
        control --quiet enable "$PWD/$unit"
        control daemon-reload
        control reset-failed "$unit" 2>/dev/null || :
        control start "$unit"
    else
        rm -f by-systemd
        exec 9>lock
        flock -w 5 9
        # shellcheck disable=SC2016
        setsid sh -c 'echo $$ >pid; exec sh ../keep.sh sh "$0"' "../$process.sh" </dev/null >>console.log 2>&1 &
        exec 9>&-
    fi
    exec sh ../host.sh status "$process"
    ;;
stop)
    if [ -e by-systemd ]; then
        control stop "$unit"
        control --quiet disable "$unit"
        rm by-systemd
    elif is_running; then
        group=$(cat pid)
        kill -s TERM -- "-$group" || :
        flock -w "$GRACE" -s lock true || kill -s KILL -- "-$group"
        await
    fi
    exec sh ../host.sh status "$process"
    ;;
status)
    if is_running && [ -e by-systemd ]; then
        state="running as $unit"
    elif is_running; then
        state='running in a restart loop'
    elif has_ended; then
        state="ended with exit $(cat exit)"
    elif [ -s exit ]; then
        state="stopped with exit $(cat exit)"
    else
        state='not running'
    fi
    echo "$process: $state"
    ;;
ask)
    ! is_running || exec sh ../ask.sh
    ;;
wait)
    await
    grep -sx '[0-9]*' exit || echo 1
    ;;
send)
    # Checkpoints hold private state, and stay here.
    cd out 2>/dev/null || { echo "$process has no results" >&2; exit 1; }
    set --
    for file in logs *.json *.jsonl *.csv *.toml; do [ ! -e "$file" ] || set -- "$@" "./$file"; done
    tar -cf - "$@"
    ;;
esac
