#!/bin/sh
# Usage: BIN=... PREFIX=... [DESTDIR=...] install.sh install|install-edge|uninstall
#
# Runs in the root of the checkout. NATIVE is a poslo that runs on this machine,
# for when the one in BIN does not.
set -eu
umask 022

case $PREFIX in
'' | [!/]* | *[!A-Za-z0-9/._+\ -]*)
	echo "PREFIX must be an absolute path of letters, digits, spaces and . _ + -, not '$PREFIX'" >&2
	exit 2
	;;
esac
PREFIX=${PREFIX%/}
root=${DESTDIR:-}$PREFIX

# The examples and the unit are written for /usr.
relocate() { sed -e "s|/usr/lib/poslo|$PREFIX/lib/poslo|g" -e "s|/usr/bin/poslo|$PREFIX/bin/poslo|g" "$1"; }
# The source is not installed, so a link into it becomes plain text.
relink() {
	case $1 in
	*.md) sed -E -e 's#\./conf([/)])#./../../poslo/conf\1#g' -e 's#\[([^]]*)\]\((\.\./)*(bench|core|gpu|helm|mcu|test)(/[^)]*)?\)#\1#g' "$1" ;;
	*) cat "$1" ;;
	esac
}
completion() { "${NATIVE:-$BIN/poslo}" completion "$1"; }

# Each line of a list is: file PATH MODE COMMAND..., where the command prints the content.
edge_files() {
	file lib/poslo/out_poslo.so 755 cat "$BIN/out_poslo.so"
	for f in conf/edge.*; do file "share/poslo/$f" 644 relocate "$f"; done
	for f in README.md docs/* docs/internals/*; do
		if [ -f "$f" ]; then file "share/doc/poslo/$f" 644 relink "$f"; fi
	done
}

other_files() {
	file bin/poslo 755 cat "$BIN/poslo"
	for f in flb-filter_poslo_distill.so in_poslo_verify.so; do file "lib/poslo/$f" 755 cat "$BIN/$f"; done
	for f in conf/*; do
		case $f in conf/edge.*) ;; *) file "share/poslo/$f" 644 relocate "$f" ;; esac
	done
	file share/bash-completion/completions/poslo 644 completion bash
	file share/zsh/site-functions/_poslo 644 completion zsh
	file share/fish/vendor_completions.d/poslo.fish 644 completion fish
	man_pages
	for f in poslo-audit.service poslo-audit.timer poslo-anchor.service poslo-anchor.timer; do file "lib/systemd/system/$f" 644 relocate "packaging/systemd/$f"; done
	for f in audit.env anchor.env; do file "share/poslo/conf/$f" 644 cat "packaging/systemd/$f"; done
}

if [ "$1" = uninstall ]; then
	file() { rm -f "$root/$1"; }
	man_pages() { rm -f "$root"/share/man/man1/poslo.1 "$root"/share/man/man1/poslo-*.1; }
	edge_files
	other_files
	for d in lib/poslo share/poslo/conf share/poslo share/doc/poslo/docs/internals share/doc/poslo/docs share/doc/poslo; do
		if [ -d "$root/$d" ] && [ -z "$(ls -A "$root/$d")" ]; then rmdir "$root/$d"; fi
	done
	exit
fi

# A rename replaces each file, so a running Fluent Bit keeps the library it has mapped.
new=
pages=$(mktemp -d)
trap 'rm -rf "$new" "$pages"' EXIT
file() {
	path=$root/$1 mode=$2 new=$root/$1.new
	shift 2
	mkdir -p "${path%/*}"
	"$@" >"$new"
	chmod "$mode" "$new"
	mv -f "$new" "$path"
}
man_pages() {
	"${NATIVE:-$BIN/poslo}" man "$pages"
	for f in "$pages"/*; do file "share/man/man1/${f##*/}" 644 cat "$f"; done
}
edge_files
if [ "$1" = install ]; then other_files; fi
