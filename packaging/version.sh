#!/bin/sh
# Usage: version.sh VERSION
#
# Turns what git describe says into a version that deb and rpm accept, and that
# both sort as git's history does: 1.2.0~rc1, 1.2.0, 1.2.0+3.gabc1234.
# Anything that does not start with a dotted number comes after 0.0.0+.
set -eu

printf '%s\n' "${1:-unknown}" | LC_ALL=C sed -E '
	s/^v([0-9]+\.[0-9])/\1/
	/^[0-9]+\.[0-9]/! s/^/0.0.0+/
	/\+/! s/-([0-9]+-g[0-9a-f]+(-dirty)?|dirty)$/+\1/
	s/^([0-9.]+)-/\1~/
	s/[^A-Za-z0-9.+~]+/./g
	s/\.+/./g
	s/[.+~]+$//
'
