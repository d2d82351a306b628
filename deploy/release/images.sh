#!/usr/bin/env bash
# Builds the server image and the plugin image. Neither has a base image, so nothing is pulled.
#
#   VERSION       the version to stamp in and to tag with, as for dist.sh
#   IMAGE_PREFIX  a registry and path; by default localhost
#   CA_BUNDLE     the certificates that the server trusts; by default this system's
#   PUSH          if true, build every one of PLATFORMS with docker buildx and push
#   PLATFORMS     with PUSH; by default "linux/amd64 linux/arm64"
set -euo pipefail
case ${CA_BUNDLE:-} in "" | /*) ;; *) CA_BUNDLE=$PWD/$CA_BUNDLE ;; esac
# shellcheck source=deploy/release/build.sh
. "$(dirname "$0")/build.sh"

command -v docker >/dev/null || fail "docker is needed"
prefix=${IMAGE_PREFIX:-localhost}
case ${PUSH:-false} in
true)
	read_platforms "linux/amd64 linux/arm64"
	[[ ! ${platforms[*]} =~ darwin|windows ]] || fail "images are for Linux: take darwin and windows out of PLATFORMS"
	builder=(docker buildx build --push --platform "$(IFS=, && echo "${platforms[*]}")")
	;;
false)
	platforms=("linux/$(docker version --format '{{.Server.Arch}}')")
	builder=(docker build --force-rm --build-arg "TARGETARCH=${platforms[0]#*/}")
	;;
*) fail "PUSH is true or false, not $PUSH" ;;
esac

for bundle in /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem; do
	[ ! -s "$bundle" ] || break
done
bundle=${CA_BUNDLE:-$bundle}
grep -qs 'BEGIN CERTIFICATE' "$bundle" || fail "$bundle holds no certificates: set CA_BUNDLE to a PEM file"
install -m 644 "$bundle" "$work/ca-certificates.crt"
install -m 644 LICENSE deploy/docker/*.Dockerfile "$work/"
mkdir "$work/data"

for platform in "${platforms[@]}"; do
	build "$platform" "$work/${platform#*/}" ./cmd/aapi "./cmd/$plugin" ./deploy/docker/install-plugin
done

# image DOCKERFILE NAME
image() {
	local tags=(--tag "$prefix/$2:$VERSION")
	# The Compose file looks for a local latest. What is pushed is always named by its version.
	[ "${PUSH:-}" = true ] || tags+=(--tag "$prefix/$2:latest")
	"${builder[@]}" --build-arg "VERSION=$VERSION" "${tags[@]}" --file "$work/$1" "$work" >&2
	echo "$prefix/$2:$VERSION"
}
image server.Dockerfile aapi
image plugin.Dockerfile "$plugin"
