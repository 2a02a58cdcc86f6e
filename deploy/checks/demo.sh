#!/usr/bin/env bash
# Runs the story of docs/tutorial.md on deploy/demo/, with curl as the browser, and stops each replica in turn.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/stack.sh"

site=http://localhost:8400
provider=http://localhost:8401

inside() {
    "$engine" exec "$(container "$1")" "${@:2}"
}

# browse URL [CURL OPTION...]: prints the page on which a browser ends, and then its status and URL.
browse() {
    curl --silent --show-error --location --noproxy '*' --max-time 20 --header 'Accept: text/html' \
        --cookie "$scratch/cookies" --cookie-jar "$scratch/cookies" \
        --write-out '\n%{http_code} %{url_effective}' "$@" | tee "$scratch/page"
}

# submit FORM: sends the form of the last page.
submit() {
    browse "$(tail -n 1 "$scratch/page" | cut -d ' ' -f 2)" --data "$1"
}

shown_code() {
    sed -n 's/.*id="code">\([0-9]*\).*/\1/p' "$scratch/page"
}

# The distinct statuses of twenty requests in a row.
twenty_statuses() {
    curl --silent --noproxy '*' --max-time 20 --cookie "$scratch/cookies" --output /dev/null \
        --write-out '%{http_code}\n' "$site/payroll/[1-20]" | sort -u
}

# Opens the WebSocket in the background for half a minute, and prints what has come after a second.
open_socket() {
    curl --silent --dump-header - --no-buffer --noproxy '*' --max-time 30 --cookie "$scratch/cookies" \
        --header 'Connection: Upgrade' --header 'Upgrade: websocket' --header 'Sec-WebSocket-Version: 13' \
        --header 'Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==' "$site/echo" >"$scratch/socket" 2>&1 &
    sleep 1
    cat "$scratch/socket"
}

is_ready() {
    inside "$1" craac health
}

risk_reports() {
    "$engine" logs "$(container risk-system)"
}

scores() {
    compose logs craac-1 craac-2 2>&1 | grep -o '{.*}' | sort |
        jq -r 'select(.subject) | [.group, .rloa, .oloa, .decision] | join(" ")'
}

salaries="*These are the salaries*RLoA <b>0.8*200 $site/payroll?year=2026"

start demo/compose.yaml provider
within 90 "craac-1 is ready" ready is_ready craac-1
within 90 "craac-2 is ready" ready is_ready craac-2
within 30 "the risk system has reported" '*bob is now low*' risk_reports

within 60 "the site asks for a login" '*<h1>Log in*200 http://localhost:8401/*' browse "$site"
expect "a wrong password is refused" '*not right*' submit 'account=alice&password=wrong'
expect "a password opens the wiki" "*Welcome to the wiki*alice*200 $site/" submit 'account=alice&password=demo'
expect "the payroll asks for a second factor" '*Enter your second factor*' browse "$site/payroll?year=2026"
expect "a wrong code is refused" '*not right*' submit code=0
expect "the code opens it" "$salaries" submit "code=$(shown_code)"

expect "a high risk is reported" '*now high*' inside risk-system report-risk alice high
within 5 "both replicas refuse" 403 twenty_statuses
expect "the page says what to do" '*Access refused*check your account*1234*403 *' browse "$site/payroll"
expect "the log has the scores" $'wiki 0.4 0.4 permit\npayroll 0.4 0.8 deny\npayroll 0.8 0.8 permit*payroll 0 0.8 deny' scores
expect "a low risk is reported" '*now low*' inside risk-system report-risk alice low
within 5 "both replicas permit" 200 twenty_statuses

expect "the risk system has its own key and no other" /etc/risk-system/signing.pem \
    inside risk-system find / -path /proc -prune -o -readable '(' -name '*.key' -o -name craac-key.conf \
    -o -name signing.pem ')' -print -o '!' -readable -prune

for replica in craac-1 craac-2; do
    compose stop "$replica"
    expect "every request is answered without $replica" 200 twenty_statuses
    expect "a risk is reported without $replica" '*now low*' inside risk-system report-risk alice low
    compose start "$replica"
    within 60 "$replica is ready again" ready is_ready "$replica"
done

compose stop craac-1 craac-2
expect "with no replica nothing gets through" '*500 *' browse "$site/payroll"

compose down
compose up --detach --no-build
within 90 "a second start keeps the secrets, and so the session" "$salaries" browse "$site/payroll?year=2026"

within 30 "the WebSocket opens" '*101 Switching*' open_socket
expect "a high risk is reported" '*now high*' inside risk-system report-risk alice high
within 5 "the WebSocket is closed" '*insufficient_assurance' cat "$scratch/socket"
expect "a low risk is reported" '*now low*' inside risk-system report-risk alice low
within 5 "both replicas permit" 200 twenty_statuses

# The provider has forgotten its sessions, so Alice logs in again before she can log out there.
rm "$scratch/cookies"
expect "the site asks for a login" '*<h1>Log in*' browse "$site/payroll?year=2026"
expect "she logs in" "$salaries" submit "account=alice&password=demo&code=$(shown_code)"
compose stop craac-1
expect "the provider offers a logout" '*Log out?*' browse "$provider/session/end"
xsrf=$(sed -n 's/.*name="xsrf" value="\([^"]*\)".*/\1/p' "$scratch/page")
expect "she logs out there" '*You are logged out*' browse "$provider/session/end/confirm" --data "logout=yes&xsrf=$xsrf"
compose start craac-1
within 60 "craac-1 is ready again" ready is_ready craac-1
expect "her token is refused" 401 twenty_statuses

compose restart redis
within 30 "an emptied Redis is filled again" '[1-9]*' inside redis redis-cli hlen 'craac:{signals}:records:v1:values'
within 10 "her token is still refused" 401 twenty_statuses
