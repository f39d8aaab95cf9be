final='[023]'
grep -qsx "$final" exit && exit "$(cat exit)"

# Whoever stops us signals the whole process group, so the process has heard too.
stopped=''
trap 'stopped=yes' TERM INT
starts=0 since=$(date +%s)
while :; do
    "$@"
    code=$?
    echo "$code" >./exit
    starts=$((starts + 1))
    [ $(($(date +%s) - since)) -lt 86400 ] || starts=1 since=$(date +%s)
    if [ "$stopped" ] || grep -qx "$final" exit || [ "$starts" -ge "$MOST_STARTS" ]; then exit "$code"; fi
    echo "exit $code: starting it again" >&2
    sleep 1
    [ -z "$stopped" ] || exit "$code"
done
