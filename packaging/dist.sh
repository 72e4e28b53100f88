#!/bin/sh
# Usage: BIN=... DIST=... GO=... VERSION=... [MAINTAINER=...] dist.sh ARCH...
#
# Packs what is in BIN/linux-ARCH. Runs in the root of the checkout, and leaves
# DIST as it was unless every package could be made.
set -eu
umask 022

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
out=$work/out
mkdir "$out"

native=$BIN/poslo
version=$(sh packaging/version.sh "${VERSION:-}")
if [ -z "${MAINTAINER:-}" ] && email=$(git config user.email 2>/dev/null); then
	MAINTAINER="$(git config user.name || echo "$email") <$email>"
fi

# stage ACTION PREFIX DESTDIR
stage() { NATIVE=$native BIN=$built PREFIX=$2 DESTDIR=$3 sh packaging/install.sh "$1"; }

# tarball ACTION NAME: the files of /usr/local, in a folder of that name.
tarball() {
	stage "$1" /usr/local "$work/tar"
	mv "$work/tar/usr/local" "$work/$2"
	tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -czf "$out/$2.tar.gz" "$2"
}

package() {
	ARCH=$arch VERSION=$version GLIBC=$glibc ROOT=$work/$arch MAINTAINER=${MAINTAINER:-} \
		"$nfpm" package --config packaging/nfpm.yaml --packager "$1" --target "$out" >/dev/null
}

nfpm=$work/nfpm
CGO_ENABLED=0 "$GO" -C packaging/nfpm build -o "$nfpm" github.com/goreleaser/nfpm/v2/cmd/nfpm

for arch; do
	built=$BIN/linux-$arch
	if [ "$arch" = armv7 ]; then
		sh packaging/glibc.sh "$built/out_poslo.so" >/dev/null
		tarball install-edge "poslo-edge-$version-linux-$arch"
		continue
	fi
	glibc=$(sh packaging/glibc.sh "$built/poslo" "$built"/*.so)
	tarball install "poslo-$version-linux-$arch"
	stage install /usr "$work/$arch"
	package rpm
	# Debian's zsh looks elsewhere.
	mv "$work/$arch/usr/share/zsh/site-functions" "$work/$arch/usr/share/zsh/vendor-completions"
	package deb
done

(cd "$out" && sha256sum poslo* >SHA256SUMS)
mkdir -p "$DIST"
rm -f "$DIST"/poslo*.tar.gz "$DIST"/poslo*.deb "$DIST"/poslo*.rpm
mv "$out"/* "$DIST"
ls -1 "$DIST"
