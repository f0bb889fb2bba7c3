.PHONY: test lint bench js needs

# One package at a time: the browser tests should not compete for the processor.
test: needs
	go test -race -count=1 -p 1 -timeout 15m -tags e2e ./...

lint: needs
	@unformatted=$$(gofmt -l $$(git ls-files -co --exclude-standard '*.go')); \
		[ -z "$$unformatted" ] || { echo "Run gofmt -w on: $$unformatted"; exit 1; }
	go mod tidy -diff
	go vet -tags e2e,guest ./...
	GOOS=windows go vet ./...
	GOOS=darwin go vet ./...
	go tool -modfile=tools/go.mod golangci-lint run
	npx biome ci --colors=off --error-on-warnings .
	npx tsc
	npx tsc -p js/src/testing
	node js/build.js --check
	npx publint --strict

bench: needs
	go test -tags e2e -run '^$$' -bench . -benchtime 1x ./e2e

js: needs
	node js/build.js

needs:
	@scripts/install-test-needs
