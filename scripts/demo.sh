#!/bin/sh
# Sign a log, archive it and audit it; then change one byte and audit again.
#
#   BIN         the folder that `make build` wrote; bin by default
#   LOGS        a folder of logs; a made-up log by default
#   FLUENT_BIT  the Fluent Bit to run; fluent-bit on PATH by default, or else none
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
bin=$(CDPATH='' cd -- "${BIN:-$root/bin}" && pwd)
poslo=$bin/poslo
work=$(mktemp -d "${TMPDIR:-/tmp}/poslo-demo.XXXXXX")
# The Fluent Bit processes that are running.
edge='' aggregator='' auditor=''

clean() {
	for pid in $edge $aggregator $auditor; do
		kill -KILL "$pid" 2>/dev/null || :
		wait "$pid" 2>/dev/null || :
	done
	rm -rf "$work"
}
trap clean EXIT
trap 'exit 130' HUP INT TERM PIPE

step() { printf '\n%s\n' "$*"; }
show() { sed 's/^/   /' "$@"; }

# fail MESSAGE [ROLE...] ends the demo, with the logs of those roles.
fail() {
	printf '\nThe demo failed: %s\n' "$1" >&2
	shift
	for role; do
		printf "The %s's log ends:\n" "$role" >&2
		tail -n 10 "$work/$role.log" | show >&2
	done
	exit 1
}

make_up_log() {
	awk 'BEGIN {
		for (i = 0; i < 2000; i++)
			printf "12:%02d:%02d sshd[%d]: %s for user%d from 192.0.2.%d port %d\n", i / 60, i % 60, 4000 + i,
				(i % 7 ? "Accepted publickey" : "Failed password"), i * i % 23, i * 37 % 251, 32768 + i * 7919 % 28000
	}' >"$work/logs/1.log"
}

# The copies get plain names, and the last newline without which tail holds a line back.
copy_logs() {
	[ -d "$LOGS" ] || fail "LOGS=$LOGS is not a folder."
	for file in "$LOGS"/* "$LOGS"/.[!.]* "$LOGS"/..?*; do
		case ${file##*/} in README | README.* | LICENSE | LICENSE.*) continue ;; esac
		if [ -f "$file" ] && [ -s "$file" ]; then
			files=$((files + 1))
			copy=$work/logs/$files.log
			cat <"$file" >"$copy" || fail "cannot read $file."
			[ "$(tail -c 1 "$copy" | wc -l)" -eq 1 ] || echo >>"$copy"
		fi
	done
	[ "$files" -gt 0 ] || fail "$LOGS holds no file with a line in it."
}

# start ROLE PLUGIN runs conf/ROLE.yaml in the background.
start() {
	mkdir -p "$work/$1"
	: >"$work/$1.out"
	: >"$work/$1.log"
	POSLO_LOGS="$work/logs/*.log" POSLO_KEY="$work/keys/$1.key" POSLO_STATE="$work/$1" \
		POSLO_TRUST="$work/trust" POSLO_ARCHIVE="$work/archive" \
		POSLO_LISTEN=127.0.0.1 POSLO_PORT="$port" POSLO_UPSTREAM="127.0.0.1:$port" \
		"$fluent_bit" -e "$bin/$2" -c "$root/conf/$1.yaml" >"$work/$1.out" 2>"$work/$1.log" &
}

# await PID FILE TEXT COUNT waits until so many lines of the file hold the text.
# It fails if the process ends, or if a minute brings no such line.
await() {
	seen=0 idle=0
	while [ "$idle" -lt 60 ]; do
		now=$(LC_ALL=C grep -c -F -e "$3" "$work/$2") || :
		[ "$now" -lt "$4" ] || return 0
		kill -0 "$1" 2>/dev/null || return 1
		[ "$now" -eq "$seen" ] || idle=0
		seen=$now idle=$((idle + 1))
		sleep 1
	done
	return 1
}

stop() { kill "$1" && wait "$1"; }

# The shell cannot ask for a free port, so the aggregator tries a few.
start_aggregator() {
	for try in 1 2 3 4 5; do
		port=$((20000 + ($$ + try * 1009) % 10000))
		start aggregator flb-filter_poslo_distill.so
		aggregator=$!
		if await "$aggregator" aggregator.log 'distilling' 1; then return; fi
		if kill -0 "$aggregator" 2>/dev/null; then break; fi
		aggregator=''
	done
	fail "the aggregator did not start." aggregator
}

ship_with_fluent_bit() {
	start_aggregator
	start edge out_poslo.so
	edge=$!
	await "$edge" aggregator.out '"poslo":{"status":"valid"' "$lines" ||
		fail "$seen of $lines lines came through." edge aggregator
	stop "$edge" || fail "the edge did not stop cleanly." edge
	edge=''
	stop "$aggregator" || fail "the aggregator did not stop cleanly." aggregator
	aggregator=''
	echo 'tail -> poslo -> forward -> poslo_distill: every line came out marked "valid".' | show
}

ship_with_command() {
	"$poslo" sign --key "$work/keys/edge.key" --state "$work/edge" "$work"/logs/*.log \
		>"$work/frames" 2>"$work/edge.log" || fail "poslo sign failed." edge
	"$poslo" distill --trust "$work/trust" --key "$work/keys/aggregator.key" --state "$work/aggregator" \
		--archive "$work/archive" "$work/frames" >"$work/aggregator.log" 2>&1 || fail "poslo distill failed." aggregator
	echo 'poslo sign -> poslo distill' | show
}

audit_with_fluent_bit() {
	start auditor in_poslo_verify.so
	auditor=$!
	await "$auditor" auditor.out '"type":"summary"' 1 || fail "poslo_verify gave no report." auditor
	stop "$auditor" || fail "the auditor did not stop cleanly." auditor
	auditor=''
	grep -q -F "\"status\":\"ok\",\"records\":$lines," "$work/auditor.out" ||
		fail "poslo_verify did not find $lines intact records." auditor
	echo 'poslo_verify in Fluent Bit agrees.' | show
}

# audit ARCHIVE STATUS shows an audit, which must end with that status.
audit() {
	status=0
	"$poslo" audit --trust "$work/trust" --archive "$work/$1" >"$work/report" 2>&1 || status=$?
	# The report names the engine, so the note on how it was chosen can go.
	sed '/^poslo: using the .* engine/d' "$work/report" | fold -s -w 96 | show
	[ "$status" -eq "$2" ] || fail "the audit ended with status $status, and not $2."
}

# Flips one bit of the first chunk, a third of the way in.
tamper() {
	cp -R "$work/archive" "$work/copy"
	chunk=$(find "$work/copy" -name '*.poslo' | sort | head -n 1)
	offset=$(($(wc -c <"$chunk") / 3))
	byte=$(od -A n -t u1 -j "$offset" -N 1 "$chunk")
	chmod u+w "$chunk"
	printf '%b' "\\0$(printf %o $((byte ^ 1)))" | dd of="$chunk" bs=1 seek="$offset" conv=notrunc 2>/dev/null
}

if [ -n "${FLUENT_BIT:-}" ]; then
	fluent_bit=$(command -v "$FLUENT_BIT") || fail "FLUENT_BIT=$FLUENT_BIT is not a program."
else
	fluent_bit=$(command -v fluent-bit) || :
fi

mkdir "$work/logs"
files=0
if [ -n "${LOGS:-}" ]; then
	copy_logs
	origin="from $LOGS"
else
	make_up_log
	origin='of a made-up log'
fi
lines=$(($(cat "$work"/logs/*.log | wc -l)))

step '1. Make a key for the device, and one for the aggregator.'
"$poslo" keygen "$work/keys/edge" >"$work/trust"
"$poslo" keygen --role distiller "$work/keys/aggregator" >>"$work/trust"
show "$work/trust"

if [ -n "$fluent_bit" ]; then
	step "2. Sign and archive $lines lines $origin, in $("$fluent_bit" --version | head -n 1)."
	ship_with_fluent_bit
else
	step "2. Sign and archive $lines lines $origin, with the poslo command (no Fluent Bit was found)."
	ship_with_command
fi

step '3. Audit the archive, with the public keys alone.'
audit archive 0
[ -z "$fluent_bit" ] || audit_with_fluent_bit

tamper
step "4. Change byte $offset of a chunk in a copy of the archive, and audit the copy."
audit copy 1
grep -q '^tampered ' "$work/report" || fail 'the finding is not "tampered".'

step 'The archive verified, and the changed byte was found.'
