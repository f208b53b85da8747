#!/usr/bin/env bash
# Builds a Debian package into a folder, by default target/debian, and prints its path. Needs dpkg-dev.
# POINTSMAN names a binary to pack; without it, a release is built.
set -euo pipefail
umask 022

checkout=$(realpath "$(dirname "$0")/..")
folder=${1:-$checkout/target/debian}
binary=${POINTSMAN:-$checkout/target/release/pointsman}
if [[ -z ${POINTSMAN:-} ]]; then
    (cd "$checkout" && cargo build --release --locked --target-dir target)
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
tree=$scratch/debian/pointsman
program=$tree/usr/bin/pointsman
share=$tree/usr/share
doc=$share/doc/pointsman

# Writes standard input to a file, and makes its folders.
put() {
    mkdir -p "$(dirname "$1")"
    cat >"$1"
}

install -D --strip "$binary" "$program"
put "$tree/etc/pointsman/pointsman.toml" <"$checkout/deploy/systemd/pointsman.toml"
put "$tree/usr/lib/sysusers.d/pointsman.conf" <"$checkout/deploy/debian/sysusers.conf"
sed 's|/usr/local/bin/|/usr/bin/|' "$checkout/deploy/systemd/pointsman.service" |
    put "$tree/usr/lib/systemd/system/pointsman.service"

"$program" completions bash | put "$share/bash-completion/completions/pointsman"
"$program" completions fish | put "$share/fish/vendor_completions.d/pointsman.fish"
"$program" completions zsh | put "$share/zsh/vendor-completions/_pointsman"
"$program" manual "$share/man/man1" >/dev/null
gzip -9n "$share"/man/man1/*.1

put "$doc/copyright" <"$checkout/deploy/debian/copyright"
gzip -9n <"$checkout/CHANGELOG.md" >"$doc/changelog.gz"
# These keep their places, so that links between them work. All of deploy would take deploy/secrets along.
manual=(README.md CHANGELOG.md docs config examples/accept_best_plan.py proto/pointsman
    deploy/mosquitto deploy/prometheus deploy/systemd)
(cd "$checkout" && cp --recursive --parents --no-preserve=mode "${manual[@]}" "$doc")

mkdir "$tree/DEBIAN"
install "$checkout"/deploy/debian/{postinst,prerm,postrm} "$tree/DEBIAN"
echo /etc/pointsman/pointsman.toml >"$tree/DEBIAN/conffiles"
(cd "$tree" && find usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum >DEBIAN/md5sums)

# Debian sorts a pre-release before its release only if a tilde sets it off.
version=$("$program" --version | sed 's/^pointsman //; s/-/~/g')
architecture=$(dpkg --print-architecture)
size_kib=$(du --summarize --apparent-size --block-size=1K "$tree" | cut -f1)
# dpkg-shlibdeps works only in a source tree, but reads nothing that matters from its control file.
touch "$scratch/debian/control"
libraries=$(cd "$scratch" && dpkg-shlibdeps -O "$program" | sed 's/^shlibs:Depends=//')
sed -e "s/@VERSION@/$version/" -e "s/@ARCHITECTURE@/$architecture/" \
    -e "s/@SIZE_KIB@/$size_kib/" -e "s/@LIBRARIES@/$libraries/" \
    "$checkout/deploy/debian/control" >"$tree/DEBIAN/control"

mkdir -p "$folder"
package=$folder/pointsman_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$tree" "$package" >/dev/null
echo "$package"
