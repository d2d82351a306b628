# Release builds, the e2e suite and this file use the same flags, so they share one compilation.
BUILD := CGO_ENABLED=0 go build -trimpath
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build test e2e demo dev lint bench dist images clean

build: ## Build the commands into bin/
	$(BUILD) -o bin/ ./cmd/...

test: ## Run all tests that need only Go, with the race detector
	go test -race ./...

e2e: ## Run the tests against real hosts, databases, clients and a browser
	go test -tags e2e -count=1 -p 1 -timeout 25m $(E2E_FLAGS) ./e2e/...

demo: ## Show the main job from start to end
	go run ./e2e/demo

dev: ## Like demo, but leave the stack running
	go run ./e2e/demo -keep

lint: ## Check formatting, types and style, tests included
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	go vet -tags e2e,bench ./...
	go run $(GOLANGCI_LINT) run

bench: ## Measure each goal of docs/performance.md beside its baseline
	go test -tags bench -run NONE -bench . -benchtime 1x -timeout 25m ./e2e/bench

dist: ## Build the release archives into dist/
	deploy/release/dist.sh

images: ## Build the server's and the plugin's images
	deploy/release/images.sh

clean:
	rm -rf bin dist
