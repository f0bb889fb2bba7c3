.PHONY: test test-windows lint fuzz bench js dist needs

TARGETS = linux/amd64 linux/arm64 windows/amd64 windows/arm64 darwin/amd64 darwin/arm64

# packaging/dist and e2e also compile with -trimpath, so all three share Go's cache.
# The tools are built with `go build`, because `go tool` would ignore the flag.
lint dist: export GOFLAGS := $(shell go env GOFLAGS) -trimpath

# The e2e subjects come last and three at a time: they often wait, but more would starve the browsers.
# QEMU starts first, because it would otherwise run alone at the end.
test: needs
	go test -race -count=1 -tags e2e $$(go list -tags e2e ./... | grep -v '^cardbridge/e2e')
	go test -race -count=1 -timeout 45m -p 3 -tags e2e ./e2e/usb ./e2e/...
	@[ -e ../shared/data/ccid-readers.jsonl ] || \
		echo "Left out TestEveryRealDescriptorExchangesAPDUs: its data, ../shared/data/ccid-readers.jsonl, is not in the repository."

test-windows: needs
	@scripts/test-windows

lint: needs
	@unformatted=$$(gofmt -l $$(git ls-files -co --exclude-standard '*.go')); \
		[ -z "$$unformatted" ] || { echo "Run gofmt -w on: $$unformatted"; exit 1; }
	go mod tidy -diff
	scripts/check-api
	go vet -tags e2e,guest,hardware ./...
	for target in $(TARGETS); do \
		CGO_ENABLED=0 GOOS=$${target%/*} GOARCH=$${target#*/} go vet -tags hardware ./... || { echo "go vet failed for $$target"; exit 1; }; \
	done
	go build -modfile=tools/go.mod -o build/golangci-lint github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	build/golangci-lint run
	@# Without the two linters that would analyse every dependency again.
	CGO_ENABLED=0 GOOS=windows build/golangci-lint run --disable govet,staticcheck
	CGO_ENABLED=0 GOOS=darwin build/golangci-lint run --disable govet,staticcheck
	go build -C tools/checks -o ../../build/actionlint github.com/rhysd/actionlint/cmd/actionlint
	build/actionlint
	npx biome ci --colors=off --error-on-warnings .
	npx tsc
	npx tsc -p js/src/testing
	npx tsc -p js/src/verify
	node js/build.js --check
	npx publint --strict

fuzz:
	@scripts/fuzz

bench: needs
	go test -tags e2e -run '^$$' -bench . -benchtime 1x -timeout 30m ./e2e/bench

js: needs
	node js/build.js

dist:
	CGO_ENABLED=0 go run ./packaging/dist $(TARGETS)

needs:
	@scripts/install-test-needs
