#!/usr/bin/env bash
# Builds the release archives and SHA256SUMS. The same source and Go version give the same bytes.
#
#   VERSION    the version to stamp in; by default the tag, or one made from the commit
#   PLATFORMS  by default linux, darwin and windows, each with /amd64 and /arm64
#   DIST       where the archives go; by default dist/
set -euo pipefail
case ${DIST:-} in "" | /*) ;; *) DIST=$PWD/$DIST ;; esac
# shellcheck source=deploy/release/build.sh
. "$(dirname "$0")/build.sh"

read_platforms "linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64"
tar=$(command -v gtar || command -v tar)
[[ $("$tar" --version) == *"GNU tar"* ]] || fail "GNU tar is needed; on macOS: brew install gnu-tar"
epoch=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 0)}

checksums() {
	if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}

for platform in "${platforms[@]}"; do
	name=aapi_${VERSION#v}_${platform/\//_}
	echo "building $name" >&2
	commands=(./cmd/aapi "./cmd/$plugin" ./cmd/terraform-provider-aapi)
	files=(LICENSE README.md SECURITY.md docs)
	if [[ $platform == windows/* ]]; then
		commands=(./cmd/aapi) # for aapi exec and the helpers
	else
		files+=(deploy/systemd/aapi.{service,env})
	fi
	build "$platform" "$work/$name" "${commands[@]}"
	# Registering the plugin takes the checksum of the binary, not of the archive.
	(cd "$work/$name" && binaries=(*) && checksums "${binaries[@]}" >SHA256SUMS)
	cp -R "${files[@]}" "$work/$name/"
	"$tar" -C "$work" --format=ustar --sort=name --mtime="@$epoch" --owner=0 --group=0 --numeric-owner \
		--mode=u=rwX,go=rX,a-s -cf - "$name" | gzip -n >"$work/$name.tar.gz"
done
(cd "$work" && checksums aapi_*.tar.gz >SHA256SUMS)

# Only now, so that a build that fails leaves the last one whole.
out=${DIST:-dist}
mkdir -p "$out"
rm -f "$out"/aapi_*.tar.gz
mv "$work"/aapi_*.tar.gz "$work/SHA256SUMS" "$out/"
cat "$out/SHA256SUMS"
