# Everything but the race detector is compiled as a release is, so that it is compiled only once.
GO := CGO_ENABLED=0 GOFLAGS="$(GOFLAGS) -trimpath" go
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
# The commit or tag whose exported Go API must be kept. make baseline records its other interfaces.
LAST_RELEASE := a9859f4

.PHONY: build test e2e hosts demo dev lint baseline bench dist images clean

build: ## Build the commands into bin/
	$(GO) build -o bin/ ./cmd/...

test: ## Run all tests that need only Go, with the race detector
	go test -race ./...
	@test -n "$$TEST_DATABASE_URL" || command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || \
		echo "PostgreSQL was NOT TESTED: install it, or set TEST_DATABASE_URL"

e2e: ## Run the tests against real hosts, databases, clients and a browser
	$(GO) test -tags e2e -count=1 -p 1 -timeout 25m $(E2E_FLAGS) ./e2e/...

hosts: ## Say whether Vault and OpenBao can be run here
	$(GO) run ./e2e/hostcheck

demo: ## Show the main job from start to end
	$(GO) run ./e2e/demo

dev: ## Like demo, but leave the stack running
	$(GO) run ./e2e/demo -keep

lint: ## Check formatting, types and style, tests included, and that the Go API has lost nothing
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	$(GO) vet -tags e2e,bench,vaultprovider ./...
	$(GO) run $(GOLANGCI_LINT) run
	.ci/apidiff $(LAST_RELEASE)

baseline: ## At a release, record the commands, variables, routes and fields that later ones must keep
	$(GO) test -run '^TestReleased' $$(git grep -l '^func TestReleased' -- '*_test.go' | xargs -n1 dirname | sort -u | sed 's|^|./|') -record-release

bench: ## Measure each goal of docs/reference/performance.md beside its baseline
	$(GO) test -tags bench -run NONE -bench . -benchtime 1x -timeout 25m ./e2e/bench

dist: ## Build the release archives into dist/
	deploy/release/dist.sh

images: ## Build the server's and the plugin's images
	deploy/release/images.sh

clean:
	rm -rf bin dist
