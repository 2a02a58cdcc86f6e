#!/usr/bin/env bash
# Runs the story of docs/how-to/run-in-containers.md on deploy/cluster/, and stops each replica in turn.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/stack.sh"

inside() {
    "$engine" exec "$(container "$1")" "${@:2}"
}

# open_dna PLACE TOKEN [CURL OPTION...]
open_dna() {
    inside "$1" curl --silent --show-error --include --http1.1 --max-time 20 --oauth2-bearer "$2" "${@:3}" \
        https://gateway:8443/patients/7/dna
}

# The distinct statuses of twenty requests in a row.
twenty_statuses() {
    inside secured-room curl --silent --max-time 20 --oauth2-bearer "$password" --output /dev/null \
        --write-out '%{http_code}\n' 'https://gateway:8443/patients/[1-20]/dna' | sort -u
}

is_ready() {
    inside "$1" craac health
}

permit='HTTP/1.1 200*subject: alice*'
step_up='HTTP/1.1 401*insufficient_user_authentication*acr_values="gold"*'

start cluster/compose.yaml
within 90 "craac-1 is ready" ready is_ready craac-1
within 90 "craac-2 is ready" ready is_ready craac-2
password=$(inside login token bronze)
hardware_key=$(inside login token gold)

within 60 "a password opens DNA records in the secured room" "$permit" open_dna secured-room "$password"
expect "in the corridor she is asked for her hardware key" "$step_up" open_dna corridor "$password"
expect "to claim the room's address changes nothing" "$step_up" \
    open_dna corridor "$password" --header 'X-Forwarded-For: 198.51.100.2'
expect "the hardware key opens them in the corridor" "$permit" open_dna corridor "$hardware_key"

expect "intrusion detection has its own key and no other" /etc/ids/ids.key \
    inside intrusion-detection find / -path /proc -prune -o -readable '(' -name ids.key -o -name gateway.key \
    -o -name craac-key.conf ')' -print -o '!' -readable -prune

compose stop intrusion-detection
within 40 "the records close when intrusion detection falls silent" \
    'HTTP/1.1 403*insufficient_assurance*' open_dna secured-room "$hardware_key"
compose start intrusion-detection
within 40 "they open when it is back" "$permit" open_dna secured-room "$password"

# Intrusion detection writes to craac-1 while it can, so what craac-2 knows comes through Redis.
within 20 "both replicas know the signal" 200 twenty_statuses
for replica in craac-1 craac-2; do
    compose stop "$replica"
    expect "every request is answered without $replica" 200 twenty_statuses
    sleep 12
    expect "and still once the last signal before the stop has lapsed" 200 twenty_statuses
    compose start "$replica"
    within 60 "$replica is ready again" ready is_ready "$replica"
done

compose stop craac-1 craac-2
expect "with no replica nothing gets through" 'HTTP/1.1 500*' open_dna secured-room "$hardware_key"

compose down
compose up --detach --no-build
within 90 "a second start keeps the keys" "$permit" open_dna secured-room "$password"
