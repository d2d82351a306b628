# shellcheck shell=bash
# What dist.sh and images.sh share, so that an image holds the very binary that an archive does.

cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit
export LC_ALL=C TZ=UTC
umask 022

plugin=vault-plugin-secrets-artifactapi

fail() {
	echo "$(basename "$0"): $*" >&2
	exit 1
}

if [ -z "${VERSION:-}" ]; then
	VERSION=$(git describe --tags --exact-match --match 'v[0-9]*' 2>/dev/null) ||
		VERSION=v0.0.0-g$(git rev-parse --short=12 HEAD 2>/dev/null) ||
		VERSION=v0.0.0-dev
	[ -z "$(git status --porcelain --untracked-files=no 2>/dev/null)" ] || VERSION=$VERSION-dirty
fi
VERSION=v${VERSION#v}
# Vault refuses a plugin whose version is not semantic, and an image tag cannot hold a +.
number='(0|[1-9][0-9]*)'
[[ $VERSION =~ ^v$number\.$number\.$number(-[0-9A-Za-z-]+(\.[0-9A-Za-z-]+)*)?$ ]] ||
	fail "VERSION must look like v1.2.3 or v1.2.3-rc.1, not $VERSION"

# read_platforms DEFAULT sets the array platforms from PLATFORMS, a list with spaces or commas.
read_platforms() {
	local list=${PLATFORMS:-$1} platform
	read -ra platforms <<<"${list//,/ }"
	[ "${#platforms[@]}" -gt 0 ] || fail "PLATFORMS names no platform"
	for platform in "${platforms[@]}"; do
		[[ $platform =~ ^(linux|darwin|windows)/(amd64|arm64)$ ]] ||
			fail "PLATFORMS takes linux, darwin or windows with /amd64 or /arm64, not $platform"
	done
}

# build OS/ARCH DIRECTORY PACKAGE... keeps the builder's paths, flags and processor out of the result.
build() {
	local platform=$1 directory=$2
	shift 2
	CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} GOAMD64=v1 GOARM64=v8.0 GOFLAGS=-mod=readonly GOWORK=off \
		go build -trimpath -buildvcs=false -o "$directory/" \
		-ldflags "-s -w -buildid= -X $(GOWORK=off go list -m)/internal/version.stamped=$VERSION" "$@"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
