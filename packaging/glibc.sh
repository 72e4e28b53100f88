#!/bin/sh
# Usage: glibc.sh FILE...
#
# Prints the oldest glibc that can load all the files, whatever their
# architecture. Fails if that is newer than in Fluent Bit's oldest supported image.
set -eu
limit=2.36

newest() { printf '%s\n' "$@" | sort -V | tail -n 1; }

all=2.0
for file; do
	needs=$(LC_ALL=C readelf --wide --dynamic --version-info "$file")
	case $needs in *'[libc.so]'* | *libc.musl*)
		echo "$file is linked against musl, and Fluent Bit against glibc" >&2
		exit 1
		;;
	esac
	for need in $(printf '%s\n' "$needs" | sed -n 's/.*Name: GLIBC_\([^ ]*\).*/\1/p'); do
		# Some versions are names. Those unknown here sort after every number.
		if [ "$need" = ABI_DT_RELR ]; then need=2.36; fi
		if [ "$(newest "$need" $limit)" != $limit ]; then
			echo "$file needs glibc $need, and the limit is $limit: build on Debian 12 or an older system" >&2
			exit 1
		fi
		all=$(newest "$need" "$all")
	done
done
echo "$all"
